"""Captures as value change dumps (IEEE 1364)."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ....spec.errors import InputError
from ....spec.simulation.capture import Capture
from ..headings import SECONDS, folded
from .changes import UNKNOWN, Changes

_LEVELS = dict.fromkeys("0lL", 0) | dict.fromkeys("1hH", 1) | dict.fromkeys("xXzZuUwW-", UNKNOWN)
_NOT_LOGIC = ("real", "realtime", "string", "event", "parameter")
_WIDEST = 64  # a wider vector is no analyser's
_BATCH = 20_000


class _Channel(NamedTuple):
    scope: str
    name: str
    code: str
    bit: int


class VcdCapture:
    OPENINGS = ("$date", "$version", "$timescale", "$scope", "$var", "$comment")

    def __init__(self, lines: Iterable[str]) -> None:
        self._row = 0
        self._tokens = self._split(lines)
        self._scale_s: float | None = None
        self._codes: set[str] = set()
        self._channels = self._read_definitions()
        uses = Counter(channel.name for channel in self._channels)
        self.names = [
            x.name if uses[x.name] == 1 else f"{x.scope}.{x.name}" for x in self._channels
        ]

    def read(self, channels: Sequence[int]) -> Capture:
        changes = Changes([self.names[channel] for channel in channels])
        times: list[int] = []
        samples = bytearray()

        def flush() -> None:
            columns = np.array(samples, np.uint8).reshape(-1, len(channels)).T
            changes.add(np.array(times, np.float64), columns)
            times.clear()
            samples.clear()

        for time, levels in self._instants([self._channels[channel] for channel in channels]):
            times.append(time)
            samples += levels
            if len(times) == _BATCH:
                flush()
        flush()
        return changes.capture(time, self._scale_s)

    def _instants(self, channels: Sequence[_Channel]) -> Iterator[tuple[int, bytearray]]:
        """Each time, from the first, with the levels that it ends with."""
        bits: dict[str, list[tuple[int, int]]] = {code: [] for code in self._codes}
        for place, channel in enumerate(channels):
            bits[channel.code].append((place, channel.bit))
        levels = bytearray([UNKNOWN] * len(channels))
        origin, now = None, 0
        for token in self._tokens:
            try:
                if token[0] == "#":
                    origin = int(token[1:]) if origin is None else origin
                    if (time := int(token[1:]) - origin) < now:
                        raise InputError("the time goes back; export the capture again")
                    if time > now:
                        yield now, levels
                    now = time
                elif token[0] in _LEVELS:
                    for place, _ in bits[token[1:] or next(self._tokens, "")]:
                        levels[place] = _LEVELS[token[0]]
                elif token[0] in "bBrRsS":
                    for place, bit in bits[next(self._tokens, "")]:
                        # A vector leaves out its leading zeros, or its leading unknowns.
                        lead = "0" if token[1] == "1" else token[1]
                        levels[place] = _LEVELS[token[1:].rjust(bit + 1, lead)[-1 - bit]]
                elif token == "$comment":
                    self._section()
                elif token[0] != "$":
                    raise KeyError(token)
            except InputError as error:
                raise InputError(f"row {self._row}: {error}") from None
            except (LookupError, ValueError):
                raise InputError(
                    f"row {self._row}: {token[:40]!r} is no time, and no change of a declared "
                    "signal; export the capture again"
                ) from None
        yield now, levels

    def _read_definitions(self) -> list[_Channel]:
        scopes: list[str] = []
        channels: dict[tuple[str, str], _Channel] = {}  # a simulator lists a net in every scope
        for token in self._tokens:
            words = self._section() if token.startswith("$") else []
            if token == "$enddefinitions":
                return list(channels.values())
            if token == "$scope":
                scopes.append(" ".join(words[1:]))
            elif token == "$upscope":
                del scopes[-1:]
            elif token == "$timescale":
                self._scale_s = self._timescale("".join(words))
            elif token == "$var":
                for channel in self._variable(".".join(scopes), words):
                    channels.setdefault((channel.code, channel.name), channel)
        raise InputError("ends before $enddefinitions; export the capture again")

    def _variable(self, scope: str, words: Sequence[str]) -> list[_Channel]:
        if len(words) < 4 or not re.fullmatch(r"\d{1,9}", words[1]):
            raise InputError(f"row {self._row}: a $var needs a type, a width, a code and a name")
        kind, width, code, name = words[0], int(words[1]), words[2], " ".join(words[3:])
        self._codes.add(code)
        if kind in _NOT_LOGIC or width > _WIDEST:
            return []
        if width == 1:
            return [_Channel(scope, name, code, 0)]
        numbers = range(width)
        if span := re.fullmatch(r"(.*?) ?\[(\d{1,9}):(\d{1,9})\]", name):
            name, left, right = span[1], int(span[2]), int(span[3])
            numbers = range(right, left + 1) if left > right else range(right, left - 1, -1)
        return [_Channel(scope, f"{name}[{n}]", code, bit) for bit, n in enumerate(numbers[:width])]

    def _timescale(self, text: str) -> float:
        parts = re.fullmatch(r"(\d+(?:\.\d*)?)(\D+)", folded(text))
        if not parts or parts[2] not in SECONDS or not float(parts[1]):
            raise InputError(f"row {self._row}: {text[:40]!r} is no timescale; use one like 10 ns")
        return float(parts[1]) * SECONDS[parts[2]]

    def _section(self) -> list[str]:
        return list(takewhile(lambda token: token != "$end", self._tokens))

    def _split(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            self._row += 1
            yield from line.split()
