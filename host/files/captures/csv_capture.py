"""Captures as CSV: a row for each change, or for each sample."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import countOf

import numpy as np
from numpy.typing import NDArray

from ....spec.errors import InputError
from ....spec.simulation.capture import Capture
from ..csv_table import Numbers, batches
from ..headings import words_of
from .changes import UNKNOWN, Changes
from .csv_header import read_header

_LEVELS = {
    word: level
    for level, words in ((0, "0 low l false"), (1, "1 high h true"), (UNKNOWN, "x z"))
    for word in words.split()
}
_BAD = 255
_BASES = {"hex": 16, "dec": 10, "bin": 2}  # of a column that holds every channel
_PACKED_CHANNELS = 16
_NO_CHANNELS = {"sample", "samples", "index", "trigger", "unnamed"}
_REMARKS = (";", "FRAME-", "META ")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ][\d:.]+)(Z|[-+]\d\d:?\d\d)?")


class _Runs:
    """Of lines that are alike, gives only the first: nearly all of a sampled capture is skipped."""

    def __init__(self, lines: Iterable[str], rows_before: int) -> None:
        self._lines = lines
        self.row = rows_before  # of the line that was given last
        self._lengths: dict[int, int] = {}

    def __iter__(self) -> Iterator[str]:
        length = 1
        for line, alike in groupby(self._lines):
            self.row += length
            self._lengths[self.row] = length = countOf(alike, line)
            yield line

    def take_lengths(self, rows: Sequence[int]) -> NDArray[np.float64]:
        lengths, self._lengths = self._lengths, {}
        return np.array([lengths[row] for row in rows], np.float64)


class CsvCapture:
    def __init__(self, top: Sequence[str], rest: Iterable[str], rate_hz: float | None) -> None:
        self._header = header = read_header(top, rate_hz)
        self._lines = chain(top[header.lines :], rest)
        self._numbers = Numbers(header.separator, from_first=True)
        self._epoch: np.datetime64 | None = None
        self.names: list[str] = []
        self._columns: list[tuple[int, int, int]] = []  # each channel's place, base and bit
        for place, heading in enumerate(header.headings):
            words = words_of(heading)
            if len(words) == 2 and words[0] == "data" and words[1] in _BASES:
                self.names += [f"Channel {bit}" for bit in range(_PACKED_CHANNELS)]
                self._columns += [(place, _BASES[words[1]], bit) for bit in range(_PACKED_CHANNELS)]
            elif place != header.time and heading and _NO_CHANNELS.isdisjoint(words[:1]):
                self.names.append(heading)
                self._columns.append((place, 0, 0))

    def read(self, channels: Sequence[int]) -> Capture:
        header = self._header
        changes = Changes([self.names[channel] for channel in channels])
        width, count, end = len(header.headings), 0, -np.inf
        runs = _Runs(self._lines, header.lines)
        for rows, cells in batches(runs, header.separator, width, lambda _: runs.row, _REMARKS):
            samples = np.array([self._levels(channel, cells, rows) for channel in channels])
            lengths = runs.take_lengths(rows)
            if header.time is None:
                times = count + np.cumsum(lengths) - lengths
                count += int(lengths.sum())
            else:
                times = self._times(header.headings[header.time], cells[header.time], rows)
            if len(bad := np.flatnonzero(np.diff(times, prepend=end) < 0)):
                raise InputError(f"row {rows[bad[0]]}: the time goes back; sort the rows by time")
            changes.add(times, samples)
            end = times[-1]
        if header.time is not None:
            self._numbers.check_marks()
        return changes.capture(count - 1 if count else end, header.scale_s)

    def _levels(
        self, channel: int, columns: Sequence[Sequence[str]], rows: Sequence[int]
    ) -> NDArray[np.uint8]:
        place, base, bit = self._columns[channel]
        cells = columns[place]
        meanings = {cell: _bit(cell, base, bit) if base else _level(cell) for cell in set(cells)}
        levels = np.frombuffer(bytes(map(meanings.__getitem__, cells)), np.uint8)
        if len(bad := np.flatnonzero(levels == _BAD)):
            cell, heading = cells[bad[0]], self._header.headings[place]
            raise InputError(
                f"row {rows[bad[0]]}: {cell[:40]!r} under {heading!r} "
                "is not a level; use 0 or 1, or choose digital channels with --channels"
            )
        return levels

    def _times(
        self, heading: str, cells: Sequence[str], rows: Sequence[int]
    ) -> NDArray[np.float64]:
        if self._epoch is None and not _DATE.fullmatch(cells[0].strip()):
            return self._numbers.read(heading, cells, rows)
        dates = np.array(list(map(_date, cells, rows)))
        self._epoch = dates[0] if self._epoch is None else self._epoch
        return np.asarray((dates - self._epoch) / np.timedelta64(1, "s"))


def _level(cell: str) -> int:
    return _LEVELS.get(re.sub(r"[.,]0*$", "", cell.strip().strip("='\"").lower()), _BAD)


def _bit(cell: str, base: int, bit: int) -> int:
    try:
        return int(cell.replace(" ", ""), base) >> bit & 1
    except ValueError:
        return _BAD


def _date(cell: str, row: int) -> np.datetime64:
    """One capture is in one time zone, so that is passed over."""
    try:
        return np.datetime64((_DATE.fullmatch(cell.strip()) or [cell, "?"])[1][:29], "ns")
    except ValueError:
        raise InputError(f"row {row}: {cell[:40]!r} is not a date and time; correct it") from None
