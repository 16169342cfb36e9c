"""The virtual board: the gateware compiled by Verilator, wired at its pins to a plant."""
