"""Reading users' text files, however they were saved."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LONGEST_LINE = 100_000


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line feeds. Bytes that are not UTF-8 become U+FFFD."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes:,} bytes")
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_lines(path: Path, max_bytes: int, max_lines: int) -> Iterator[Iterator[str]]:
    """As `read_text`, but a line at a time, for files that are too large to hold."""
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > max_bytes:
                raise InputError(f"is larger than the limit of {max_bytes:,} bytes; split it")
            start = file.peek(4)[:4]
            if start.startswith(_WORKBOOKS):
                raise InputError("is a workbook or an archive; export it as CSV")
            if size > max_lines:
                blocks = iter(partial(file.read, 1 << 20), b"")
                _check_lines(sum(block.count(b"\n") for block in blocks), max_lines)
                file.seek(0)
            with io.TextIOWrapper(file, encoding_of(start), errors="replace") as text:
                yield _lines(text, max_lines)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _lines(file: io.TextIOWrapper, max_lines: int) -> Iterator[str]:
    for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                f"row {number}: is over {_LONGEST_LINE:,} characters long; is it text?"
            )
        if number > max_lines:  # a pipe cannot be counted beforehand
            _check_lines(number, max_lines)
        yield line.strip("\ufeff\x1a")


def _check_lines(lines: int, max_lines: int) -> None:
    if lines > max_lines:
        raise InputError(f"is longer than the limit of {max_lines:,} rows; split it")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero beside the first character.
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
