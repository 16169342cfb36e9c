"""The `vservo` command."""
