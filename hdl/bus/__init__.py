"""The register bus: its arbiter and address decoder, and the registers and RAM on it."""
