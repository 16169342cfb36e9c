"""The machine outside the FPGA: bridge, motor and encoder."""
