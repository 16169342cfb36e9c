"""Control design: from a machine file's data-sheet values to every law's gains."""
