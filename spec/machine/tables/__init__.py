"""The tables of a machine file. A key's docstring is its entry in docs/machine-file.md."""
