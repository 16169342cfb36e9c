"""The `vservo` command.

Exit codes: 0 on success, 1 on a failed check or a fault, 2 on bad input, 130 on Ctrl-C.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from ..spec.errors import InputError, ServoError
from .console import note

# Each is the function of that name in the module of that name, under `commands`.
COMMANDS = {
    "Simulate": ("demo", "simulate"),
    "Verify": ("compare", "regress"),
    "Build": ("build", "flash", "verilog"),
}

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for group, names in COMMANDS.items():
    for name in names:
        module = import_module(f".commands.{name}", __package__)
        app.command(rich_help_panel=group)(getattr(module, name))


@app.callback(invoke_without_command=True)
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


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        return int(app(arguments, prog_name="vservo", standalone_mode=False) or 0)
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
