"""The switching curve as a table, for the laws that look it up."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...spec.formats import DISTANCE
from ...spec.laws import TABLE_ROWS
from ...spec.machine.schema import Axis
from .winding import Winding

_SHORTEST_COUNTS = 32  # that the table can span
_LONGEST_COUNTS = DISTANCE.decode(DISTANCE.highest + 1)
_POINTS = 600


@dataclass(frozen=True)
class Approach:
    """How a law comes to rest."""

    deceleration: float  # from a low speed
    straight_rad_s: float  # the speed falls at this rate once that asks for less
    look_ahead_s: float = 0  # it coasts for this long first


def tabulate(
    axis: Axis, winding: Winding, approach: Approach, top_speed: float
) -> tuple[tuple[float, float], ...]:
    """Distances, each twice the last, and the speed at each."""
    if points := axis.control.return_table:
        distances, speeds = np.array(sorted({(0, 0), *points})).T
        span = 2 * distances[-1]  # so that the last row is level
    else:
        speeds = np.append(0, np.geomspace(top_speed * 1e-6, top_speed * 1.5, _POINTS))
        slopes = _seconds(axis, winding, approach, (speeds[1:] + speeds[:-1]) / 2, top_speed)
        distances = np.append(0, np.cumsum((slopes + approach.look_ahead_s) * np.diff(speeds)))
        span = float(np.interp(top_speed * 1.2, speeds, distances))
    per_rad = axis.encoder.counts_per_rad
    span = min(max(span, _SHORTEST_COUNTS / per_rad), _LONGEST_COUNTS / per_rad)
    ends = [math.ldexp(span, row + 1 - TABLE_ROWS) for row in range(TABLE_ROWS)]
    return tuple(zip(ends, np.interp(ends, distances, speeds).tolist(), strict=True))


def _seconds(
    axis: Axis, winding: Winding, approach: Approach, speeds: NDArray[np.float64], top_speed: float
) -> NDArray[np.float64]:
    """The distance per speed, at each of `speeds`."""
    if axis.control.return_function == "line":  # the steepest that can be followed from top speed
        seconds = np.full_like(speeds, top_speed / approach.deceleration)
    else:
        from_emf = winding.current_a * winding.back_emf * speeds / winding.resistance
        helped = np.minimum(winding.starting_a + from_emf, winding.current_a) / winding.starting_a
        seconds = speeds / (approach.deceleration * helped)
    return np.maximum(seconds, 1 / approach.straight_rad_s)
