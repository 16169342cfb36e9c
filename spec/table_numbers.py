"""Cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")  # thousands, or three decimals
_FAR = 1e6
_LARGEST = 1e100


class Numbers:
    """Reads the cells of one file, which must keep to one decimal mark.

    With `from_first`, a large first number is taken off them all before they become floats, which
    would lose the last digits of a time since 1970.
    """

    def __init__(self, separator: str, from_first: bool = False) -> None:
        self._origin = None if from_first else Decimal(0)
        self._marks: dict[str, tuple[int, str]] = {}  # the first row and cell with each
        self._comma_is_decimal = separator == ";"

    def read(self, heading: str, cells: Sequence[str], rows: Sequence[int]) -> NDArray[np.float64]:
        values = _plain(cells)
        if values is None:
            cells = [_cleaned(heading, cell, row) for cell, row in zip(cells, rows, strict=True)]
            values = np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
        if self._origin is None:
            self._origin = Decimal(int(values[0]) if abs(values[0]) > _FAR else 0)
        if self._origin:
            values = np.array([float(Decimal(x.replace(",", ".")) - self._origin) for x in cells])
        text = "".join(cells)
        for mark in ".,":
            if mark in text and mark not in self._marks:
                self._marks[mark] = next(x for x in zip(rows, cells, strict=True) if mark in x[1])
        if "," in text and not self._comma_is_decimal:
            self._comma_is_decimal = any("," in x and not _EITHER.fullmatch(x) for x in cells)
        return values

    def check_marks(self) -> None:
        """Call after the last cell. A comma that might part thousands is not guessed at."""
        if len(self._marks) == 2:
            (_, first), (row, second) = sorted(self._marks.values())
            raise InputError(
                f"row {row}: {second!r} has another mark than {first!r} before it; "
                "use one decimal mark, and no thousands separators"
            )
        if "," in self._marks and not self._comma_is_decimal:
            row, cell = self._marks[","]
            raise InputError(
                f"row {row}: the comma in {cell!r} may part thousands or decimals; "
                "use decimal points, and no thousands separators"
            )


def _plain(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The quick way, for cells that need no cleaning."""
    text = "\0".join(cells)
    with suppress(ValueError):
        values = np.array(text.replace(",", ".").split("\0") if "," in text else cells, np.float64)
        if "_" not in text and len(values) == len(cells) and (abs(values) < _LARGEST).all():
            return values
    return None


def _cleaned(heading: str, cell: str, row: int) -> str:
    text = cell.strip().lstrip("='").strip('"').replace("−", "-").replace("–", "-")
    if not _NUMBER.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if not text:
        raise InputError(f"row {row}: the cell under {heading!r} is empty; give a number")
    value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
    if not abs(value) < _LARGEST:
        problem = "is not a number" if math.isnan(value) else "is too large"
        raise InputError(
            f"row {row}: {cell.strip()[:40]!r} under {heading!r} {problem}; correct it"
        )
    return text
