"""The gateware's behaviour in plain integer Python, exact to the bit and to the clock."""
