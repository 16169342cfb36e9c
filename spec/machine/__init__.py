"""The machine file: its schema, its reader, and its error messages."""
