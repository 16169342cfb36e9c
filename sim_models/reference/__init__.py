"""The laws in floats and SI units: the standard that the fixed-point model is held to."""
