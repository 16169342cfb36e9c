"""The drive: from a pulse width to gate signals."""
