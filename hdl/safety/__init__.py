"""The logic that permits the bridge, and that acts without the engine or the host."""
