"""From an axis's tuning to register values, each checked against its range."""
