"""Splitting users' CSV files into cells. Rows are numbered as the file's lines are, from 1."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator

from ...spec.errors import InputError

SEPARATORS = "\t;,|"  # a header that holds several is split by the first that makes sense of it

# What a spreadsheet shows in place of a number: #N/A, #REF!, or #### before other numbers.
_NO_NUMBER = re.compile(r"#(N/A|[A-Z/0]+[!?]|##+\s*[\t;,|\s]\s*[-+.\d]+\s*([\t;,|]|$))")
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
    """Segment numbers, and `width` columns of cells, for some thousands of rows at a time.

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
