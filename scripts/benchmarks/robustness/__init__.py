"""Robustness: the default tuning on a seeded population of machines that differ from their file."""
