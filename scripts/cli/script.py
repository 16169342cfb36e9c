"""The entry point of a script that is run with `python -m`."""

import sys
from collections.abc import Callable

import typer

from ...spec.errors import InputError, ServoError
from .output import note


def run_script(function: Callable[..., None]) -> None:
    """An error ends it with one line, and with the exit code that `vservo` would give."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(function)
    try:
        app()
    except ServoError as error:
        note(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
