"""Benches of the sensors' decoders."""
