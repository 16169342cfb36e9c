"""The `vservo` command.

Exit codes: 0 on success, 1 on a failed check or a fault, 2 on bad input, 130 on Ctrl-C.
"""

import gc
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from ..spec.errors import InputError, InputWarning, ServoError
from . import commands
from .cli.output import note


def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A servo-motor controller that runs wholly inside a small open FPGA."""
    if show_version:
        from importlib.metadata import version

        print(version("vernier-servo"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _app(arguments: Sequence[str]) -> typer.Typer:
    """With the command that `arguments` begin with, or else with all of them."""
    app = _bare_app()
    for name in [name for name in arguments[:1] if name in commands.MODULES] or commands.MODULES:
        _add(app, name, commands.load(name))
    return app


def _quick_app(arguments: Sequence[str]) -> typer.Typer:
    """Imports no command but the one that is asked for, since some take seconds to."""
    asked = next((argument for argument in arguments if not argument.startswith("-")), None)
    if asked in commands.MODULES and asked == arguments[0]:
        return _app(arguments)
    app = _bare_app()
    for name in commands.MODULES:
        _add(app, name, commands.load(name) if name == asked else commands.outline(name))
    return app


def _bare_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_root)
    return app


def _add(app: typer.Typer, name: str, command: commands.Command) -> None:
    app.command(name, help=command.help, rich_help_panel=command.group)(command.function)


@contextmanager
def _kept_for_good() -> Iterator[None]:
    """Imports make objects that last as long as the process, so spare the collector a search."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """Show each warning about the user's input once, as one line."""
    shown, usual = set(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            note(f"WARNING: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        if arguments is None:
            arguments = sys.argv[1:]
            with _kept_for_good():
                app = _quick_app(arguments)
        else:
            app = _quick_app(arguments)
        with _warnings_as_notes():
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
