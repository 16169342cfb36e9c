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
    for row in plan.rows(axis):
        n = np.arange(row.cycles, dtype=float)
        pairs = n * (n + 1) / 2
        travel = n * row.velocity + pairs * row.acceleration + pairs * (n + 2) / 3 * row.jerk
        pieces.append((float(row.target) + travel) / ONE)
    return np.concatenate(pieces)


def counts_at(plan, axis, cycles):
    """The targets at cycles that need not be whole, from the cubic of the row that holds each."""
    rows = list(plan.rows(axis))
    starts = np.array([0, *accumulate(row.cycles for row in rows[:-1])])
    which = np.searchsorted(starts, cycles, "right") - 1
    target, velocity, acceleration, jerk, _ = np.array(rows, float)[which].T / ONE
    n = cycles - starts[which]
    return target + n * velocity + n * (n + 1) / 2 * (acceleration + (n + 2) / 3 * jerk)


def peaks(plan, axis, start):
    """The largest first, second and third differences of the raw targets, in exact integers.

    Within a row they are polynomials, so its ends and the turn of its speed stand for all of it.
    """
    recent = [start.target - 2 * start.velocity + start.acceleration, start.target - start.velocity]
    recent.append(start.target)
    most = [0, 0, 0]
    for row in plan.rows(axis):
        values = recent + [row.target_after(n) for n in range(min(row.cycles, 4))]
        recent = (values + [row.target_after(n) for n in range(4, row.cycles)[-3:]])[-3:]
        for order in range(3):
            values = [b - a for a, b in pairwise(values)]
            most[order] = max(most[order], *map(abs, values[2 - order :]))
        turn = -row.acceleration // row.jerk if row.jerk else 0
        for n in {row.cycles - 1, min(max(turn, 0), row.cycles - 1)}:
            state = PathState.of(row, n)
            most[:2] = max(most[0], abs(state.velocity)), max(most[1], abs(state.acceleration))
    return most


def assert_sound(plan, axis, start, jerk=True, slack=2**-26):
    """The rows add up, and the targets keep the limits in every cycle, but for `slack` counts."""
    lengths = [row.cycles for row in plan.rows(axis.name)]
    assert (sum(lengths), lengths[-1], min(lengths)) == (plan.cycles, 1, 1)
    found, allowed = peaks(plan, axis.name, start), axis.rates(plan.cycle_s)
    for order in range(3 if jerk else 2):
        assert found[order] / ONE <= allowed[order] + slack, f"difference {order + 1}"
