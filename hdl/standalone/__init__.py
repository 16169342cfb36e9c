"""What a bitstream can have around the core: emulated motors, and settings of its own."""
