"""What gateware, models and host agree on, written once."""
