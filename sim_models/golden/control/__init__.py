"""The control cycle, written by hand in integers."""
