"""Benches of the supervisor, the watchdog and the enable pin."""
