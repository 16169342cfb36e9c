"""Stepping plans as the gateware does, for tests."""

from itertools import accumulate, pairwise

import numpy as np

from vernier_servo.host.motion import Limits, PathState
from vernier_servo.spec.formats import PATH_POSITION

CYCLE_S = 50e-6
ONE = PATH_POSITION.one
COUNTS_PER_RAD = 2000 / (2 * np.pi)
REST = PathState.at_rest(0)


def limits(name="x", speed=400, acceleration=8000, jerk=2e6, **others):
    return Limits(name, COUNTS_PER_RAD, 0.005, speed, acceleration, jerk, **others)


def targets(plan, axis):
    """Every cycle's target, in counts."""
    pieces = []
    for segment in plan.segments(axis):
        n = np.arange(segment.cycles, dtype=float)
        pairs = n * (n + 1) / 2
        travel = (
            n * segment.velocity + pairs * segment.acceleration + pairs * (n + 2) / 3 * segment.jerk
        )
        pieces.append((float(segment.target) + travel) / ONE)
    return np.concatenate(pieces)


def counts_at(plan, axis, cycles):
    """The targets at cycles that need not be whole, each from its segment's cubic."""
    segments = list(plan.segments(axis))
    starts = np.array([0, *accumulate(segment.cycles for segment in segments[:-1])])
    which = np.searchsorted(starts, cycles, "right") - 1
    target, velocity, acceleration, jerk, _ = np.array(segments, float)[which].T / ONE
    n = cycles - starts[which]
    return target + n * velocity + n * (n + 1) / 2 * (acceleration + (n + 2) / 3 * jerk)


def peaks(plan, axis, start):
    """The largest first, second and third differences of the raw targets, in exact integers.

    Within a segment they are polynomials, so its ends and the turn of its speed stand for it all.
    """
    recent = [start.target - 2 * start.velocity + start.acceleration, start.target - start.velocity]
    recent.append(start.target)
    most = [0, 0, 0]
    for segment in plan.segments(axis):
        values = recent + [segment.target_after(n) for n in range(min(segment.cycles, 4))]
        recent = (values + [segment.target_after(n) for n in range(4, segment.cycles)[-3:]])[-3:]
        for order in range(3):
            values = [b - a for a, b in pairwise(values)]
            most[order] = max(most[order], *map(abs, values[2 - order :]))
        turn = -segment.acceleration // segment.jerk if segment.jerk else 0
        for n in {segment.cycles - 1, min(max(turn, 0), segment.cycles - 1)}:
            state = PathState.of(segment, n)
            most[:2] = max(most[0], abs(state.velocity)), max(most[1], abs(state.acceleration))
    return most


def assert_sound(plan, axis, start, jerk=True, slack=2**-26):
    """The segments add up, and every target keeps the limits, but for `slack` counts."""
    lengths = [segment.cycles for segment in plan.segments(axis.name)]
    assert (sum(lengths), lengths[-1], min(lengths)) == (plan.cycles, 1, 1)
    found, allowed = peaks(plan, axis.name, start), axis.rates(plan.cycle_s)
    for order in range(3 if jerk else 2):
        assert found[order] / ONE <= allowed[order] + slack, f"difference {order + 1}"
