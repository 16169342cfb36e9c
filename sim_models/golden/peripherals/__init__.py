"""The blocks in logic, exact to the clock."""
