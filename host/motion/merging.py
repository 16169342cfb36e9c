"""From knots to rows, as few as will carry the curve."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...spec.formats import PATH_RATE
from ...spec.protocol.segments import Segment
from .knots import Cubics, Knots
from .limits import Rates
from .plan import LONGEST_CUBIC, rounded_row
from .table import Floats

TOLERANCE = 0.02  # counts between a row and the curve, where they are compared
ROUNDING = 1 + 1e-6  # a curve this far past a limit is on it

_BATCH = 64 * LONGEST_CUBIC  # cycles whose rows are worked out at once
_SHORTEST_FITTED = 3  # cycles; shorter rows hold the differences of the curve's samples


def merged_rows(knots: Knots, axis: int, rates: Rates, cycles: int) -> Iterator[Segment]:
    """Rows for the times from 0 to `cycles` - 1. Beyond its knots, the curve rests."""
    for first in range(0, cycles, _BATCH):
        stop = min(first + _BATCH, cycles)
        stretch = _Stretch(knots, axis, first, stop)
        cuts = stretch.cuts(rates)
        values = stretch.differences(cuts)
        # A row's first differences reach back before it, where its cubic may be past a limit.
        if (over := _past(rates, values)).any():
            cuts = np.union1d(cuts, np.minimum(cuts[:-1] + _SHORTEST_FITTED - 1, cuts[1:])[over])
            values = stretch.differences(cuts)
        lengths = np.diff(cuts).astype(int)
        yield from map(rounded_row, *(values * PATH_RATE.one).tolist(), lengths.tolist())


def _first_differences(cubics: Cubics) -> Floats:
    _, position, speed, acceleration, jerk = cubics
    return np.array([position, speed - acceleration / 2 + jerk / 6, acceleration - jerk, jerk])


def _past(rates: Rates, differences: Floats) -> NDArray[np.bool_]:
    _, velocity, acceleration, _ = abs(differences) / ROUNDING
    return np.asarray((velocity > rates.speed) | (acceleration > rates.acceleration))


class _Stretch:
    """One axis's curve between two cycles."""

    def __init__(self, knots: Knots, axis: int, first: int, stop: int) -> None:
        low, high = np.searchsorted(knots.times, [first - _SHORTEST_FITTED, stop]).tolist()
        span = slice(max(min(low, len(knots.times) - 1) - 1, 0), max(high, 1) + 1)
        self._times, self._cubics = knots.times[span], knots.cubics(axis, span)
        self._first, self._stop = first, stop

    def cuts(self, rates: Rates) -> Floats:
        """The cycles at which rows begin, and the end. Rows that do not fit are halved."""
        joints = np.unique(np.ceil(self._times))  # the first cycle of each cubic
        # Rows are few where cubics are long, so those are not merged at all.
        apart = np.ceil(self._times[1:][self._cubics.length > LONGEST_CUBIC / 4])
        regular = np.arange(self._first, self._stop, LONGEST_CUBIC)
        cuts: Floats = np.concatenate([regular, apart, [self._stop]])
        cuts = np.unique(cuts.clip(self._first, self._stop))
        inside = self._times[:-1, None] + self._cubics.length[:, None] * [0, 1 / 3, 2 / 3]
        probes = np.unique(np.ceil(inside))
        probes = probes[(self._first <= probes) & (probes < self._stop)]
        wanted = self._at(probes)[0]

        starts, stops = cuts[:-1], cuts[1:]
        while len(starts):
            # A row within one cubic is that cubic, so only those across joints are in doubt.
            low, high = np.searchsorted(joints, starts, "right"), np.searchsorted(joints, stops)
            doubtful = (low < high) & (stops - starts >= _SHORTEST_FITTED)
            starts, stops = starts[doubtful], stops[doubtful]
            if not len(starts):
                break
            fitted = self._fit(starts, stops - starts)
            bad = fitted.peak_speed() > rates.speed * ROUNDING
            bad |= fitted.peak_acceleration() > rates.acceleration * ROUNDING
            bad |= _past(rates, _first_differences(fitted))
            for share in (0.25, 0.5, 0.75):
                t = fitted.length * share
                bad |= abs(fitted.position_at(t) - self._at(starts + t)[0]) > TOLERANCE
            row = np.searchsorted(starts, probes, "right") - 1
            live = (row >= 0) & (probes < stops[row])
            row, probes, wanted = row[live], probes[live], wanted[live]
            errors = fitted.take(row).position_at(probes - starts[row]) - wanted
            bad[row[abs(errors) > TOLERANCE]] = True

            middles = joints[(low + high)[doubtful][bad] // 2]
            cuts = np.concatenate([cuts, middles])
            starts = np.stack([starts[bad], middles], axis=-1).ravel()
            stops = np.stack([middles, stops[bad]], axis=-1).ravel()
        return np.sort(cuts)

    def differences(self, cuts: Floats) -> Floats:
        """The target, velocity, acceleration and jerk of the rows between cuts."""
        starts, lengths = cuts[:-1], np.diff(cuts)
        fitted = _first_differences(self._fit(starts, lengths))
        position = fitted[0]
        older, old, new = (self._at(starts + step)[0] - position for step in (-2, -1, 1))
        sampled = position, -old, older - 2 * old, (new + 3 * old - older) * (lengths > 1)
        return np.where(lengths < _SHORTEST_FITTED, sampled, fitted)

    def _fit(self, starts: Floats, lengths: Floats) -> Cubics:
        """Cubics with the curve's position and speed in the first and last cycle of each row."""
        spans = np.maximum(lengths - 1, 1)
        return Cubics.joining(*self._at(starts), *self._at(starts + spans), spans)

    def _at(self, times: Floats) -> tuple[Floats, Floats]:
        times = np.clip(times, self._times[0], self._times[-1])
        which = np.searchsorted(self._times[1:-1], times, "right")
        cubics, t = self._cubics.take(which), times - self._times[which]
        return cubics.position_at(t), cubics.speed_at(t)
