"""From a file to a `PathTable`."""

import os
from collections.abc import Iterable
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....spec.errors import InputError
from ....spec.machine.load import blaming
from ....spec.machine.schema import Machine
from ....spec.machine.text_file import open_lines
from ...motion.table import Floats, PathTable
from ..csv_table import Numbers, batches
from .columns import Column, Quantity
from .header import Header, find_header

MAX_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
_MAX_TITLE_ROWS = 200


class TimeColumn(StrEnum):
    ABSOLUTE = "absolute"
    DELTA = "delta"  # each row holds the time since the row before


def read_path(
    file: str | os.PathLike[str], machine: Machine, time: TimeColumn | str = TimeColumn.ABSOLUTE
) -> PathTable:
    """Raises `InputError`, with one line that names the file, the row and the cure."""
    if time not in tuple(TimeColumn):
        raise InputError(f"time: {time!r} is not allowed; use {' or '.join(TimeColumn)}")
    with blaming(file), open_lines(Path(file), MAX_BYTES, MAX_ROWS) as lines:
        top = list(islice(lines, _MAX_TITLE_ROWS))
        header = find_header(top, [axis for axis in machine.axis if not axis.gantry])
        rows, columns = _read_rows(chain(top[header.lines :], lines), header)
        times = _times(columns, rows, time)

    def of(quantity: Quantity) -> dict[str, Floats]:
        return {str(key.axis): x for key, x in columns.items() if key.quantity is quantity}

    return PathTable(of(Quantity.POSITION), times, of(Quantity.VELOCITY), os.fspath(file), rows)


def _read_rows(
    lines: Iterable[str], header: Header
) -> tuple[NDArray[np.int64], dict[Column, Floats]]:
    numbers = Numbers(header.separator)
    parts: dict[Column, list[Floats]] = {column: [] for column in header.columns}
    row_parts = []
    width = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    for rows, cells in batches(lines, header.separator, width, lambda taken: header.lines + taken):
        row_parts.append(np.array(rows))
        for column, part in parts.items():
            part.append(numbers.read(column.heading, cells[column.place], rows) * column.scale)
    if not row_parts:
        raise InputError("has a header but no points; add rows of numbers")
    numbers.check_marks()
    return np.concatenate(row_parts), {key: np.concatenate(parts.pop(key)) for key in list(parts)}


def _times(columns: dict[Column, Floats], rows: NDArray[np.int64], time: str) -> Floats | None:
    for column, values in columns.items():
        if column.quantity is Quantity.DURATION and time != TimeColumn.DELTA:
            raise InputError(f"{column.heading!r} holds durations; give --time delta")
        if column.axis is None and time == TimeColumn.ABSOLUTE:
            return values
        if column.axis is None:
            # The first row has none before it, so its duration counts for nothing.
            if len(bad := np.flatnonzero(np.append(values[0] < 0, values[1:] <= 0))):
                raise InputError(
                    f"row {rows[bad[0]]}: a duration of {values[bad[0]]:g} s is out of range; "
                    "use more than 0"
                )
            return np.append(0, np.cumsum(values[1:], dtype=np.longdouble).astype(np.float64))
    return None
