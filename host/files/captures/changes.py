"""Gathering a file's samples into a list of changes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....spec.errors import InputError
from ....spec.simulation.capture import Capture

UNKNOWN = 2  # a level, beside 0 and 1


class Changes:
    """Takes the samples batch by batch, and keeps only those that differ from the one before.

    The capture begins when every channel has had a level. After that, an unknown level holds.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = tuple(channels)
        self._last = np.full((len(channels), 1), UNKNOWN, np.uint8)
        self._in_gap = False
        self._gaps = 0
        self._times: list[NDArray[np.float64]] = []
        self._levels: list[NDArray[np.uint64]] = []

    def add(self, times: NDArray[np.float64], samples: NDArray[np.uint8]) -> None:
        """`samples` has a line for each channel."""
        samples = np.concatenate([self._last, samples], axis=1)
        unknown = samples == UNKNOWN
        latest = np.maximum.accumulate(np.where(unknown, 0, np.arange(samples.shape[1])), axis=1)
        samples = np.take_along_axis(samples, latest, axis=1)
        begun = (samples != UNKNOWN).all(axis=0)
        in_gap = np.append(self._in_gap, (begun & unknown.any(axis=0))[1:])
        self._gaps += int(np.count_nonzero(in_gap[1:] > in_gap[:-1]))
        self._last, self._in_gap = samples[:, -1:], bool(in_gap[-1])

        changed = begun[1:] & np.diff(samples).any(axis=0)
        bits = np.arange(len(samples), dtype=np.uint64)[:, None]
        self._times.append(times[changed])
        self._levels.append((samples[:, 1:][:, changed].astype(np.uint64) << bits).sum(axis=0))

    def capture(self, end: float, scale_s: float | None) -> Capture:
        """Changes with the same time are one change."""
        if not self._times:
            raise InputError("has no samples; export the capture again")
        if len(silent := np.flatnonzero(self._last == UNKNOWN)):
            name = self._channels[silent[0]]
            raise InputError(f"the channel {name!r} never has a level; give others in --channels")
        times, levels = np.concatenate(self._times), np.concatenate(self._levels)
        last = np.diff(times, append=np.inf) > 0
        last[0] = True
        if lost := _edges(levels) - _edges(levels[last]):
            raise InputError(
                f"{lost} edges share a time with another on their line; export finer times"
            )
        unit = scale_s or 1
        times, end = (times[last] - times[0]) * unit, float(end - times[0]) * unit
        return Capture(self._channels, times, levels[last], end, scale_s is not None, self._gaps)


def _edges(levels: NDArray[np.uint64]) -> int:
    return int(np.bitwise_count(levels[1:] ^ levels[:-1]).sum())
