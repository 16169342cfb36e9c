"""The `vservo` command.

Exit codes: 0 on success, 1 on a failed check or a fault, 2 on bad input, 130 on Ctrl-C.
"""

import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from ..spec.errors import InputError, ServoError
from . import commands
from .cli.output import note


def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A servo-motor controller that runs wholly inside a small open FPGA."""
    if show_version:
        print(version("vernier-servo"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _app(arguments: Sequence[str]) -> typer.Typer:
    """Only the command that is asked for is imported, since some take seconds to."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_root)
    modules = {
        name.replace("_", "-"): name for _, name, _ in pkgutil.iter_modules(commands.__path__)
    }
    for name in [name for name in arguments[:1] if name in modules] or modules:
        module = import_module(f".{modules[name]}", commands.__name__)
        app.command(name, rich_help_panel=module.GROUP)(getattr(module, modules[name]))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        return int(_app(arguments)(arguments, prog_name="vservo", standalone_mode=False) or 0)
    except typer.TyperException as error:
        return _fail(error.format_message(), 2)
    except InputError as error:
        return _fail(str(error), 2)
    except (ServoError, OSError) as error:
        return _fail(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)


def _fail(message: str, code: int) -> int:
    note(f"vservo: {' '.join(message.splitlines())}")
    return code


if __name__ == "__main__":
    sys.exit(main())
