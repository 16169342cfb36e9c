"""The scope in the FPGA, and the signals that it can record."""
