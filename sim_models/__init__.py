"""The bit-exact golden model, the float reference and the plant."""
