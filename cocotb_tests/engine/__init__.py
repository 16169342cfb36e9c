"""Benches of the engine and the control program."""
