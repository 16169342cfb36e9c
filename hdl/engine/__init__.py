"""The engine: a small pipelined multiply-accumulate processor that runs the control program."""
