"""The compiler: from fixed-point Python expressions to the engine's static schedule."""
