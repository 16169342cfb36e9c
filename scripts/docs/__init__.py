"""The parts of the manual, and the C header, that derive from the source."""
