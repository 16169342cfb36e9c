"""The control cycle, as a straight-line program for the engine."""
