"""Runs on a simulated board, and what is made of them."""
