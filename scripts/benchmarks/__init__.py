"""The measurements behind `vservo bench`. docs/benchmarks.md gives their method."""
