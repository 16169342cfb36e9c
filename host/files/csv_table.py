"""Reading users' CSV files: lines to cells, and cells to numbers with a decimal point or comma.

Rows are numbered as the file's lines are, from 1.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError

SEPARATORS = "\t;,|"  # a header that holds several is split by the first that makes sense of it

# What a spreadsheet shows in place of a number: #N/A, #REF!, or #### before other numbers.
_NO_NUMBER = re.compile(r"#(N/A|[A-Z/0]+[!?]|##+\s*[\t;,|\s]\s*[-+.\d]+\s*([\t;,|]|$))")
_BATCH_CELLS = 50_000
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")  # thousands, or three decimals
_FAR = 1e6
_LARGEST = 1e100
_EXACT = Context(prec=40, traps=[])


def is_blank(line: str) -> bool:
    return not line.strip(f' \xa0\n"{SEPARATORS}')


def split_line(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def batches(
    lines: Iterable[str],
    separator: str,
    width: int,
    row_of: Callable[[int], int],
    remarks: tuple[str, ...] = (),
) -> Iterator[tuple[list[int], list[tuple[str, ...]]]]:
    """Row numbers, and `width` columns of cells, for some thousands of rows at a time.

    `row_of` gives the file's row from the number of `lines` that have been taken.
    Blank rows, comments and rows that begin with one of `remarks` are left out. Short rows are
    filled with empty cells.
    """
    between_rows = True

    def is_remark(text: str) -> bool:
        if not text.startswith("#"):
            return text.startswith(remarks)
        return not (_NO_NUMBER.match(text) or (width == 1 and re.fullmatch("###+", text.strip())))

    def without_remarks() -> Iterator[str]:
        """A quotation mark in a remark would open a cell that swallows the rows below."""
        nonlocal between_rows
        for line in lines:
            skipped = between_rows and not line[:1].isdigit() and is_remark(line.lstrip())
            between_rows = False
            yield "\n" if skipped else line

    reader = csv.reader(without_remarks(), delimiter=separator, skipinitialspace=True, strict=True)
    numbers: list[int] = []
    rows: list[list[str]] = []
    number = row_of(0)
    try:
        for cells in reader:
            number, between_rows = row_of(reader.line_num), True
            if len(cells) != width or not cells[0][:1].isdigit():
                text = separator.join(cells).strip(f" {separator}")
                if is_blank(text) or is_remark(text):
                    continue
                if "".join(cells[width:]).strip():
                    raise InputError(
                        f"row {number}: has {len(cells)} cells under {width} headings; remove "
                        "the rest, or separate cells with semicolons if commas are decimal"
                    )
                cells = (cells + [""] * width)[:width]
            numbers.append(number)
            rows.append(cells)
            if len(rows) * width >= _BATCH_CELLS:
                yield numbers, list(zip(*rows, strict=True))
                numbers, rows = [], []
    except csv.Error:
        raise InputError(f"row {number + 1}: a quotation mark is out of place; remove it") from None
    if rows:
        yield numbers, list(zip(*rows, strict=True))


class Numbers:
    """Reads the cells of one file.

    With `from_first`, a large first number is taken off them all before they become floats, which
    would lose the last digits of a time since 1970.
    """

    def __init__(self, separator: str, from_first: bool = False) -> None:
        self._origin = None if from_first else Decimal(0)
        self._usual = {"," if separator == ";" else "."}
        self._decimal: set[str] = set()  # marks that some cell shows to be decimal
        self._grouping: set[str] = set()  # and those that some cell shows to separate thousands
        self._doubtful: dict[str, tuple[int, str]] = {}  # the first row and cell like 1,234

    def read(self, heading: str, cells: Sequence[str], rows: Sequence[int]) -> NDArray[np.float64]:
        values = _plain(cells)
        if values is None:
            cells = [self._cleaned(heading, *pair) for pair in zip(cells, rows, strict=True)]
            values = np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
        if self._origin is None:
            self._origin = Decimal(int(values[0]) if abs(values[0]) > _FAR else 0)
        if self._origin:
            exact = (_EXACT.create_decimal(cell.strip().replace(",", ".")) for cell in cells)
            values = np.array([float(number - self._origin) for number in exact])
        text = "".join(cells)
        for mark in {".", ","} - self._decimal:
            for row, cell in zip(rows, cells, strict=True) if mark in text else ():
                if mark in cell and not _EITHER.fullmatch(cell):
                    self._decimal.add(mark)
                    break
                if mark in cell:
                    self._doubtful.setdefault(mark, (row, cell))
        return values

    def check_marks(self) -> None:
        """Call after the last cell. A mark that might separate thousands is not guessed at."""
        for mark, (row, cell) in self._doubtful.items():
            if mark in self._grouping or mark not in (self._decimal or self._usual):
                raise InputError(
                    f"row {row}: the {mark!r} in {cell!r} may separate thousands or decimals; "
                    "write no thousands separators, or one more decimal"
                )

    def _cleaned(self, heading: str, cell: str, row: int) -> str:
        text = cell.strip().lstrip("='").strip('"').replace("−", "-").replace("–", "-")
        if not _NUMBER.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
            self._grouping.add(grouped[1])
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


def _plain(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The quick way, for cells that need no cleaning."""
    text = "\0".join(cells)
    with suppress(ValueError):
        values = np.array(text.replace(",", ".").split("\0") if "," in text else cells, np.float64)
        if "_" not in text and len(values) == len(cells) and (abs(values) < _LARGEST).all():
            return values
    return None
