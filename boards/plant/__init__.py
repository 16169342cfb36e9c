"""The plant and its sensors in C++, for the compiled simulators."""
