"""The control cycle, as straight-line programs for the engine."""
