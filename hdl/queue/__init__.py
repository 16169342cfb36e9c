"""The path queues: each axis's pointers, and the loader that they share."""
