"""From points to knots: cubic splines, and straight lines. Units are counts and cycles.

`rates` has a line for each axis: its limits of speed, acceleration and jerk.
"""

from collections.abc import Mapping

import numpy as np

from .knots import BLOCK, Cubics, Knots
from .table import Floats

_LEAST_GAP = 1e-3  # cycles between knots that are made here
_OVERLAP = 64  # points; each at least halves what a block's false end does to a spline
_PACE = 0.999  # of the limits, where they time a path: segments that merge points need the room


def spline(
    times: Floats,
    positions: Floats,
    given: Mapping[int, Floats],
    rests: tuple[bool, bool] = (True, True),
) -> Knots:
    """Axes with no `given` speeds get those that make the acceleration continuous.

    At an end where the path does not rest, the points alone decide the speed.
    """
    speeds = np.empty_like(positions)
    for axis, points in enumerate(positions):
        speeds[axis] = given[axis] if axis in given else _spline_speeds(times, points, rests)
    return Knots(times, positions, speeds)


def _spline_speeds(times: Floats, points: Floats, rests: tuple[bool, bool]) -> Floats:
    from scipy.interpolate import CubicSpline  # half a second that moves can do without

    ends = ["clamped" if rest else "not-a-knot" for rest in rests]
    speeds = np.empty_like(points)
    for first in range(0, len(times), BLOCK):
        block = slice(first, first + BLOCK)
        wider = slice(max(first - _OVERLAP, 0), first + BLOCK + _OVERLAP)
        curve = CubicSpline(times[wider], points[wider] - points[first], bc_type=ends)
        speeds[block] = curve(times[block], 1)
    speeds[[0, -1]] *= np.logical_not(rests)
    return speeds


def overload(knots: Knots, rates: Floats) -> Floats:
    """For each cubic, how many times longer it would have to take to be within the limits."""
    worst = np.zeros(len(knots.times) - 1)
    for axis, limits in enumerate(rates):
        peaks = Cubics.peak_speed, Cubics.peak_acceleration, Cubics.peak_jerk
        for order, (peak, limit) in enumerate(zip(peaks, limits, strict=True), 1):
            worst = np.maximum(worst, (knots.each(axis, peak) / limit) ** (1 / order))
    return worst


def paced_spline(positions: Floats, rates: Floats) -> Knots:
    """A spline from rest to rest through points with no times, of which no neighbours are equal.

    It slows for bends and for its ends. Then all its times are scaled until it just meets a limit.
    """
    # Distance is measured in the time that it takes at the speed limits.
    chords = np.sqrt(
        sum((np.diff(x) / rate[0]) ** 2 for x, rate in zip(positions, rates, strict=True))
    )
    along = np.concatenate([[0], np.cumsum(chords)])
    most, gain = np.full(len(along), np.inf), np.full(len(chords), np.inf)
    for points, (speed, acceleration, _) in zip(positions, rates, strict=True):
        slopes = np.diff(points) / chords
        bends = 2 * np.diff(slopes) / (chords[1:] + chords[:-1])
        steepest = np.maximum(abs(slopes[1:]), abs(slopes[:-1]))
        # Half of the acceleration is for bends, and half for changing the pace.
        with np.errstate(divide="ignore", over="ignore"):
            allowed = np.minimum((speed / steepest) ** 2, acceleration / 2 / abs(bends))
            most[1:-1] = np.minimum(most[1:-1], allowed)
            gain = np.minimum(gain, acceleration / abs(slopes) * chords)

    # The square of the pace is at most `most`, and changes by at most `gain` along a chord.
    most[[0, -1]] = 0
    total = np.concatenate([[0], np.cumsum(gain)])
    rising = total + np.minimum.accumulate(most - total)
    falling = np.minimum.accumulate((most + total)[::-1])[::-1] - total
    pace = np.sqrt(np.maximum(np.minimum(rising, falling), 0))
    mean = (pace[1:] + pace[:-1]) / 2
    # Between points that are far apart there is room to speed up and to slow down again.
    mean = np.maximum(mean, np.minimum(np.sqrt(gain) / 2, 1 / 1.5))

    knots = spline(np.concatenate([[0], np.cumsum(chords / mean)]), positions, {})
    stretch = overload(knots, rates).max() / _PACE
    return Knots(knots.times * stretch, positions, knots.speeds / stretch)


def line_speeds(times: Floats, positions: Floats, rates: Floats) -> Floats:
    """Each axis's speed before each point, and after the last.

    The path rests at each end, unless the line there is too short to start or stop on.
    """
    speeds = np.pad(np.diff(positions) / np.diff(times), ((0, 0), (1, 1)))
    blends = blend_times(speeds, rates).max(axis=0)
    for end, inner in ((0, 1), (-1, -2)):
        if blends[end] + blends[inner] > 2 * abs(times[end] - times[inner]):
            speeds[:, end] = speeds[:, inner]
    return speeds


def blend_times(speeds: Floats, rates: Floats) -> Floats:
    """For each axis and point, the time that the change of speed there takes at the limit."""
    return np.asarray(abs(np.diff(speeds)) / rates[:, 1:2])


def blended_lines(times: Floats, positions: Floats, speeds: Floats, blends: Floats) -> Knots:
    """Steady speeds between points, joined by parabolas that take `blends` and do not overlap."""
    halves = np.stack([-blends / 2, blends / 2], axis=-1)
    sides = np.stack([speeds[:, :-1], speeds[:, 1:]], axis=-1)
    return _flattened(times[:, None] + halves, positions[..., None] + sides * halves, sides)


def paced_lines(positions: Floats, rates: Floats) -> Knots:
    """A straight move from rest to rest between each pair of points, which differ."""
    steps = np.diff(positions)
    cruise = (abs(steps) / rates[:, 0:1]).max(axis=0) / _PACE
    squared = (abs(steps) / rates[:, 1:2]).max(axis=0) / _PACE
    cruise = np.maximum(cruise, np.maximum(np.sqrt(squared), 1))  # the time at the top speed alone
    ramp = np.maximum(squared / cruise, 2 * _LEAST_GAP)
    starts = np.concatenate([[0], np.cumsum(cruise + ramp)])

    fraction = ramp / cruise / 2
    times = starts[:-1, None] + np.stack([0 * ramp, ramp, cruise], axis=-1)
    points = positions[:, :-1, None] + steps[..., None] * np.stack(
        [0 * fraction, fraction, 1 - fraction], -1
    )
    knots = _flattened(times, points, (steps / cruise)[..., None] * [0, 1, 1])
    last = Knots(starts[-1:], positions[:, -1:], 0 * positions[:, -1:])
    return joined(knots, last)


def joined(*parts: Knots) -> Knots:
    return Knots(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


def _flattened(times: Floats, positions: Floats, speeds: Floats) -> Knots:
    """Knots from several for each point. Of those that all but coincide, one is kept."""
    times = times.ravel()
    keep = np.diff(times, append=np.inf) > _LEAST_GAP
    keep &= times > times[0] + _LEAST_GAP
    keep[[0, -1]] = True
    return Knots(times[keep], *(x.reshape(len(x), -1)[:, keep] for x in (positions, speeds)))
