"""The fast board: the gateware's own program and a model of its logic, compiled from C++."""
