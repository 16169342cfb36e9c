"""Benches of the link and the bus behind it."""
