"""Splitting users' CSV files into cells. Rows are numbered as the file's lines are, from 1."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator

from .errors import InputError

SEPARATORS = "\t;,|"  # a header that holds several is split by the first that makes sense of it

_COMMENT = re.compile(r"#(?![A-Z/#]{2})")  # but not a spreadsheet's #N/A, #REF! or ####
_BATCH_CELLS = 50_000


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
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    numbers: list[int] = []
    rows: list[list[str]] = []
    number = row_of(0)
    try:
        for cells in reader:
            number = row_of(reader.line_num)
            if len(cells) != width or not cells[0][:1].isdigit():
                text = "".join(cells).strip()
                if is_blank(text) or text.startswith(remarks) or _COMMENT.match(text):
                    continue
                if "".join(cells[width:]).strip():
                    raise InputError(
                        f"row {number}: has {len(cells)} cells under {width} headings; remove "
                        "the rest, or part cells with semicolons if commas are decimal"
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
