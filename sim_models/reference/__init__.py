"""The laws in floats and SI units: the reference for the fixed-point golden model."""
