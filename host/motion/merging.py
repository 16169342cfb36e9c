"""From knots to segments, as few as will carry the curve."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...spec.formats import PATH_RATE
from ...spec.protocol.segments import Segment
from .knots import Cubics, Knots
from .limits import Rates
from .plan import LONGEST_CUBIC, rounded_segment
from .table import Floats

TOLERANCE = 0.02  # counts between a segment and the curve, where they are compared
ROUNDING = 1 + 1e-6  # a curve this far past a limit is on it

_BATCH = 64 * LONGEST_CUBIC  # cycles whose segments are worked out at once
_SHORTEST_FITTED = 3  # cycles; shorter segments hold the differences of the curve's samples


def merged_segments(knots: Knots, axis: int, rates: Rates, cycles: int) -> Iterator[Segment]:
    """Segments for the times from 0 to `cycles` - 1. Beyond its knots, the curve rests."""
    for first in range(0, cycles, _BATCH):
        stop = min(first + _BATCH, cycles)
        stretch = _Stretch(knots, axis, first, stop)
        cuts = stretch.cuts(rates)
        values = stretch.differences(cuts)
        # A segment's first differences reach back before it, where its cubic may be past a limit.
        if (over := _past(rates, values)).any():
            cuts = np.union1d(cuts, np.minimum(cuts[:-1] + _SHORTEST_FITTED - 1, cuts[1:])[over])
            values = stretch.differences(cuts)
        lengths = np.diff(cuts).astype(int)
        yield from map(rounded_segment, *(values * PATH_RATE.one).tolist(), lengths.tolist())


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
        """The cycles at which segments begin, and the end. Segments that do not fit are halved."""
        joints = np.unique(np.ceil(self._times))  # the first cycle of each cubic
        # Segments are few where cubics are long, so those are not merged at all.
        apart = np.ceil(self._times[1:][self._cubics.length > LONGEST_CUBIC / 4])
        regular = np.arange(self._first, self._stop, LONGEST_CUBIC)
        cuts: Floats = np.concatenate([regular, apart, [self._stop]])
        cuts = np.unique(cuts.clip(self._first, self._stop))
        inside = self._times[:-1, None] + self._cubics.length[:, None] * [0, 1 / 3, 2 / 3]
        probes = np.unique(np.ceil(inside))
        probes = probes[(self._first <= probes) & (probes < self._stop)]
        exact = self._at(probes)[0]

        starts, stops = cuts[:-1], cuts[1:]
        while len(starts):
            # A segment within one cubic is that cubic, so only those across joints are in doubt.
            low, high = np.searchsorted(joints, starts, "right"), np.searchsorted(joints, stops)
            doubtful = (low < high) & (stops - starts >= _SHORTEST_FITTED)
            starts, stops = starts[doubtful], stops[doubtful]
            if not len(starts):
                break
            fitted = self._fit(starts, stops - starts)
            bad = fitted.peak_speed() > rates.speed * ROUNDING
            bad |= fitted.peak_acceleration() > rates.acceleration * ROUNDING
            bad |= _past(rates, _first_differences(fitted))
            for fraction in (0.25, 0.5, 0.75):
                t = fitted.length * fraction
                bad |= abs(fitted.position_at(t) - self._at(starts + t)[0]) > TOLERANCE
            segment = np.searchsorted(starts, probes, "right") - 1
            live = (segment >= 0) & (probes < stops[segment])
            segment, probes, exact = segment[live], probes[live], exact[live]
            errors = fitted.take(segment).position_at(probes - starts[segment]) - exact
            bad[segment[abs(errors) > TOLERANCE]] = True

            middles = joints[(low + high)[doubtful][bad] // 2]
            cuts = np.concatenate([cuts, middles])
            starts = np.stack([starts[bad], middles], axis=-1).ravel()
            stops = np.stack([middles, stops[bad]], axis=-1).ravel()
        return np.sort(cuts)

    def differences(self, cuts: Floats) -> Floats:
        """The target, velocity, acceleration and jerk of the segments between cuts."""
        starts, lengths = cuts[:-1], np.diff(cuts)
        fitted = _first_differences(self._fit(starts, lengths))
        position = fitted[0]
        older, old, new = (self._at(starts + step)[0] - position for step in (-2, -1, 1))
        sampled = position, -old, older - 2 * old, (new + 3 * old - older) * (lengths > 1)
        return np.where(lengths < _SHORTEST_FITTED, sampled, fitted)

    def _fit(self, starts: Floats, lengths: Floats) -> Cubics:
        """Cubics with the curve's position and speed in each segment's first and last cycle."""
        spans = np.maximum(lengths - 1, 1)
        return Cubics.joining(*self._at(starts), *self._at(starts + spans), spans)

    def _at(self, times: Floats) -> tuple[Floats, Floats]:
        times = np.clip(times, self._times[0], self._times[-1])
        which = np.searchsorted(self._times[1:-1], times, "right")
        cubics, t = self._cubics.take(which), times - self._times[which]
        return cubics.position_at(t), cubics.speed_at(t)
