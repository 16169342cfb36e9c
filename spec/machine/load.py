"""Reading a machine file."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from ..errors import InputError
from .errors import explain
from .schema import Machine
from .text_file import read_text

MAX_BYTES = 1_000_000


def load_machine(path: str | os.PathLike[str]) -> Machine:
    """Raises `InputError`, with one line that names the file, the key and what it may hold."""
    with blaming(path):
        return parse_machine(read_text(Path(path), MAX_BYTES))


def parse_machine(text: str) -> Machine:
    try:
        machine = Machine.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not TOML: {error}") from None
    except ValidationError as error:
        raise InputError(explain(error)) from None
    except (RecursionError, ValueError):
        raise InputError("is not a machine file: a value is too long or too nested") from None
    # A legacy code page does no harm in comments, but a name cannot be guessed.
    for index, axis in enumerate(machine.axis):
        if "\ufffd" in axis.name:
            raise InputError(f"axis[{index}].name: is not UTF-8; save the file as UTF-8")
    return machine


@contextmanager
def blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
