"""One module a subcommand: the function of the module's name, listed under its `GROUP`."""
