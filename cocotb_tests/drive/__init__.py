"""Benches of the modulators and output stages."""
