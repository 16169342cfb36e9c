"""One module a subcommand: the function of the module's name, listed under its `GROUP`."""

import ast
import pkgutil
from collections.abc import Callable
from importlib import import_module
from importlib.resources import files
from inspect import getdoc
from typing import NamedTuple

MODULES = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(__path__)}


class Command(NamedTuple):
    group: str
    help: str | None
    function: Callable[..., None]


def load(name: str) -> Command:
    module = import_module(f".{MODULES[name]}", __name__)
    function = getattr(module, MODULES[name])
    return Command(module.GROUP, getdoc(function), function)


def outline(name: str) -> Command:
    """Enough to list a command but not to run it, read from its source without importing it."""
    source = files(__name__).joinpath(f"{MODULES[name]}.py").read_bytes()
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign(targets=[ast.Name("GROUP")], value=value):
                group = ast.literal_eval(value)
            case ast.FunctionDef() if statement.name == MODULES[name]:
                return Command(group, ast.get_docstring(statement), lambda: None)
    raise LookupError(f"the module of the command {name} has no function {MODULES[name]}")
