"""The control laws. Each turns the estimated state into a current reference."""
