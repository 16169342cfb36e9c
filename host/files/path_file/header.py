"""Finding a path file's header among its title rows, and with it the separator."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ....spec.errors import InputError
from ....spec.machine.schema import Axis
from ..csv_table import SEPARATORS, is_blank, split_line
from .columns import Column, read_headings

_DATA = re.compile(r"""[\s"'=,;|]*[-+−]?[.,]?\d[-+−\d\s.,;|eE"'=]*($|[,;\t|])""")


class Header(NamedTuple):
    lines: int  # of the file, up to the header's end
    separator: str
    cells: list[str]
    columns: list[Column]


def find_header(lines: Sequence[str], axes: Sequence[Axis]) -> Header:
    """The header is what stands just above numbers. Its units may have a row of their own."""
    refusal = None
    above: list[tuple[int, str]] = []
    for number, line in enumerate([*lines, "0"], 1):
        if is_blank(line):
            continue
        if not _DATA.match(line):
            above.append((number, line.strip("\n").lstrip("#% ")))
            continue
        # The last line comes first. It may be a bad row of data, so the others are tried too.
        for place in reversed(range(len(above))):
            for rows in (above[place - 1 : place + 1], above[place : place + 1]):
                with suppress(InputError):
                    if rows and (len(rows) == 1 or _are_units(rows[1][1])):
                        return _header(rows, axes)
        if above and refusal is None:
            refusal = above[-1]
        above = []
    if refusal:
        _header([refusal], axes)
    problem = "has no header" if any(not is_blank(line) for line in lines) else "is empty"
    raise InputError(f"{problem}; begin with a row like 'time (s),{axes[0].name} (rad)'")


def _are_units(line: str) -> bool:
    return all(len(word) < 12 for word in re.split(r"[\s,;|]+", line)) and not re.search(
        r"\d", line
    )


def _header(rows: Sequence[tuple[int, str]], axes: Sequence[Axis]) -> Header:
    (number, line), *units = rows
    # A single column is split at tabs, since any comma in it is a decimal one.
    separators = [separator for separator in SEPARATORS if len(split_line(line, separator)) > 1]
    refusals = []
    for separator in separators or ["\t", " "]:
        cells = split_line(line, separator)
        for _, unit_line in units:
            below = [unit.strip(" ()[]") for unit in split_line(unit_line, separator)]
            if len(below) != len(cells):
                raise InputError("is not a row of units")
            cells = [f"{a} ({b})" if b else a for a, b in zip(cells, below, strict=True)]
        try:
            return Header(rows[-1][0], separator, cells, read_headings(cells, axes))
        except InputError as error:
            refusals.append(error)
    raise InputError(f"row {number}: {refusals[0]}")
