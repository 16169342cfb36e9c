"""What stands above a CSV capture's samples: sigrok's comments, and the headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ....spec.errors import InputError
from ..csv_table import SEPARATORS, is_blank, split_line
from ..headings import SECONDS, words_of

# Loosely: a number in any base, a date and time, or a level.
_VALUE = re.compile(r"""[-+−'"=.,]*\d[-+\s".,:\dA-FTXZ]*|[XZLH]|true|false|high|low""", re.I)
_CHANNELS = re.compile(r'[;#" ]+Channels \(\d+/\d+\):(.*)')
_RATE = re.compile(r"sample ?rate: *(\d+(?:\.\d+)?) *([kMG]?)", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_TIME_WORDS = {"time", "t", "timestamp", "times"}
_SAMPLE_WORDS = {"sample", "samples"}


class Header(NamedTuple):
    lines: int  # of the file, before the first sample
    separator: str
    headings: list[str]
    time: int | None  # the place of the column of times; with none, each row is one sample
    scale_s: float | None  # of a unit of time, or of a sample


def read_header(lines: Sequence[str], sample_rate_hz: float | None) -> Header:
    filled = [(place, line.strip("\n")) for place, line in enumerate(lines) if not is_blank(line)]
    index, separator, first = _first_sample([line for _, line in filled])
    start = filled[index][0]

    above = [line for _, line in filled[:index]]
    named = [match[1] for line in above if (match := _CHANNELS.match(line))]
    channels = _trimmed([name.strip(' "') for name in re.split("[,;\t]", "".join(named[-1:]))])
    if rates := [match for line in above if (match := _RATE.search(line))]:
        sample_rate_hz = sample_rate_hz or float(rates[-1][1]) * _PREFIXES[rates[-1][2].lower()]

    headings = _headings([split_line(line.lstrip("#% "), separator) for line in above[-2:]])
    if channels and (above[-1].startswith((";", "META", "FRAME")) or first == channels):
        headings = ["Time"] * (len(first) > len(channels)) + channels
        start += first == channels  # channels that are named 0, 1 and so on
    if len(headings) < 2:
        raise InputError(
            f"row {start + 1}: has no headings above it; begin with a row like 'time_s,a,b'"
        )
    time, scale_s = _time_column(headings, sample_rate_hz or None, sigrok=bool(channels))
    if channels:  # sigrok heads a channel's column with its unit, or with "logic"
        at = int(time is not None)
        headings[at : at + len(channels)] = channels
    return Header(start, separator, headings, time, scale_s)


def _first_sample(lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """The first line of values: its place, its separator and its cells."""
    for index, line in enumerate(lines):
        separator = next((x for x in SEPARATORS if len(split_line(line, x)) > 1), " ")
        cells = _trimmed(split_line(line, separator))
        values = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
        # One bad cell does not make a title of a row, but `Time,0,1` is no sample.
        heads = {*_TIME_WORDS, *_SAMPLE_WORDS, *SECONDS}
        if values >= max(len(cells) - 1, 2) and heads.isdisjoint(words_of(cells[0])[:1]):
            return index, separator, cells
    problem = "has no rows of two or more levels" if lines else "is empty"
    raise InputError(f"{problem}; export the digital channels as CSV or VCD")


def _headings(rows: Sequence[list[str]]) -> list[str]:
    """The last row; or if that holds units, the one before it, with the unit of its times."""
    names, last = (_trimmed(row) for row in ([], [], *rows)[-2:])
    if len(names) >= max(len(last), 2) and last:
        unit, timed = " ".join(words_of(last[0])), _TIME_WORDS.intersection(words_of(names[0])[:1])
        if timed and unit in SECONDS and len(set(last[1:])) <= 1:
            return [f"time ({unit})", *names[1:]]
    return last


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _time_column(
    headings: Sequence[str], rate_hz: float | None, sigrok: bool
) -> tuple[int | None, float | None]:
    spelt = [words_of(heading) or [""] for heading in headings]
    timed = [
        place
        for place, words in enumerate(spelt)
        if words[0] in _TIME_WORDS or (place == 0 and len(words) == 1 and words[0] in SECONDS)
    ]
    if len(timed) > 1:
        raise InputError(
            "has several columns of times; export the digital channels alone, with one"
        )
    if not timed:
        counted = (place for place, words in enumerate(spelt) if words[0] in _SAMPLE_WORDS)
        return next(counted, None), 1 / rate_hz if rate_hz else None

    words = [word for word in spelt[timed[0]] if word not in (*_TIME_WORDS, "/", "in", "stamp")]
    if sigrok and words in ([], ["sample", "rate"]):
        # The unit is the coarsest of s, ms, µs and so on that tells the samples apart.
        return timed[0], next(
            (10.0**-n for n in (0, 3, 6, 9, 12) if rate_hz and 10**n >= rate_hz), None
        )
    if words and words[0] in _SAMPLE_WORDS:
        return timed[0], 1 / rate_hz if rate_hz else None
    if scale_s := SECONDS.get(" ".join(words) or "s"):
        return timed[0], scale_s
    raise InputError(
        f"{headings[timed[0]]!r} has an unknown unit; use s, ms, us, ns, ps or samples"
    )
