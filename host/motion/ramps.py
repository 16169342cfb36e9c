"""The run-up to a path that starts in motion, and the run-out from one that ends in it."""

from collections.abc import Sequence

import numpy as np

from .knots import Cubics, Knots
from .limits import Rates
from .profiles import Goal, Solution, solve, solve_together
from .table import Floats

_LEAST_GAP = 1e-3  # cycles between knots


def run_out(knots: Knots, rates: Sequence[Rates]) -> Knots:
    """Knots from the last of these, which is the first of them, to rest."""
    goals = []
    for axis, limit in enumerate(rates):
        last = knots.cubics(axis, slice(-2, None))
        speed, acceleration = knots.speeds[axis, -1], last.acceleration_at(last.length)[0]
        # Where easing off would take the speed past its limit, the acceleration steps instead.
        room = max(limit.speed - speed * np.sign(acceleration), 0)
        most = min(np.sqrt(2 * limit.jerk * room), limit.acceleration)
        goals.append(Goal(limit, speed, float(np.clip(acceleration, -most, most))))
    solutions = solve_together(goals) or [solve(goal) for goal in goals]

    times = np.unique(np.concatenate([_starts(solution) for solution in solutions]))
    times = times[1:][np.diff(times[1:], append=np.inf) > _LEAST_GAP]
    times = np.concatenate([[0], times[times > _LEAST_GAP]])
    if len(times) == 1:
        times = np.array([0.0, 1.0])
    travel, speeds = np.stack(
        [_sample(goal.speed, way, times) for goal, way in zip(goals, solutions, strict=True)],
        axis=1,
    )
    speeds[:, -1] = 0
    return Knots(knots.times[-1] + times, knots.positions[:, -1:] + travel, speeds)


def run_up(knots: Knots, rates: Sequence[Rates]) -> Knots:
    """Knots from rest to the first of these, which is the last of them."""
    return _reversed(run_out(_reversed(Knots(*(x[..., :2] for x in knots))), rates))


def _reversed(knots: Knots) -> Knots:
    return Knots(-knots.times[::-1], knots.positions[:, ::-1], -knots.speeds[:, ::-1])


def _starts(solution: Solution) -> Floats:
    """The time at which each phase starts, and the end."""
    return np.cumsum([0.0, *(phase.cycles for phase in solution.phases)])


def _sample(speed: float, solution: Solution, times: Floats) -> Floats:
    """The travel and the speed at each time."""
    samples = np.array([0 * times, 0 * times + speed])
    for start, (cycles, acceleration, jerk) in zip(
        _starts(solution), solution.phases, strict=False
    ):
        phase = Cubics(*np.array([cycles, 0, speed, acceleration, jerk]))
        t = np.clip(times - start, 0, cycles)
        samples += phase.position_at(t), phase.speed_at(t) - speed
        speed = float(phase.speed_at(phase.length))
    return samples
