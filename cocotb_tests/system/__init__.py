"""Benches of the whole core."""
