"""From a pulse width to gate signals, and the supervisor that permits them."""
