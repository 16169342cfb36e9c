"""Time-optimal jerk-limited profiles, from Ruckig. Time is in cycles; any length unit will do.

The method is Berscheid and Kröger's, "Jerk-limited Real-time Trajectory Generation with Arbitrary
Target States".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...spec.errors import ServoError
from .limits import Rates

# Ruckig's tolerances are absolute, so a problem that it fails in one unit of time it solves in
# another.
_TIME_SCALES = (1, 10, 0.1, 300, 0.003, 1e4)
_PRECISION = 1e-6  # of the jerk limit


class Goal(NamedTuple):
    """One axis's task. With no distance, only the final speed and acceleration matter."""

    rates: Rates
    speed: float = 0
    acceleration: float = 0
    distance: float | None = None
    final_speed: float = 0
    final_acceleration: float = 0


class Phase(NamedTuple):
    cycles: float
    acceleration: float  # at its start
    jerk: float


class Solution(NamedTuple):
    phases: list[Phase]
    lowest: float  # of the positions on the way, from the start
    highest: float

    @property
    def cycles(self) -> float:
        return math.fsum(phase.cycles for phase in self.phases)


def solve(goal: Goal) -> Solution:
    """The fastest profile."""
    if (solutions := solve_together([goal])) is None:
        raise ServoError(f"no profile was found for {goal}; try other limits")
    return solutions[0]


def solve_together(goals: Sequence[Goal]) -> list[Solution] | None:
    """The fastest profiles that end at the same time, if Ruckig finds them."""
    natural = max(math.sqrt(goal.rates.speed / goal.rates.jerk) for goal in goals)
    for scale in _TIME_SCALES:
        solutions = _solve_in(natural * scale, goals)
        if solutions and (len(goals) == 1 or all(map(_is_precise, goals, solutions))):
            return solutions
    return None


def _is_precise(goal: Goal, solution: Solution) -> bool:
    """Ruckig stretches a profile by iteration, and may stop short by enough to show as a jerk."""
    travel, speed, reached, misses = 0.0, goal.speed, goal.acceleration, []
    for cycles, acceleration, jerk in solution.phases:
        misses += [acceleration - reached, max(abs(jerk) - goal.rates.jerk, 0)]
        travel += cycles * (speed + cycles * (acceleration + cycles * jerk / 3) / 2)
        speed += cycles * (acceleration + cycles * jerk / 2)
        reached = acceleration + cycles * jerk
    misses += [reached - goal.final_acceleration, speed - goal.final_speed]
    if goal.distance is not None:
        misses.append((travel - goal.distance) / max(solution.cycles, 1))
    return max(map(abs, misses)) <= _PRECISION * goal.rates.jerk


def _solve_in(tick: float, goals: Sequence[Goal]) -> list[Solution] | None:
    """Solve with `tick` cycles as the unit of time, and each axis's speed limit as 1."""
    import ruckig  # which commands that plan nothing need not load

    units = [goal.rates.speed * tick for goal in goals]

    def scaled(values: Sequence[float], order: int) -> list[float]:
        return [value * tick**order / unit for value, unit in zip(values, units, strict=True)]

    task = ruckig.InputParameter(len(goals))
    if goals[0].distance is None:
        task.control_interface = ruckig.ControlInterface.Velocity
    task.synchronization = ruckig.Synchronization.Phase
    task.current_position = [0.0] * len(goals)
    task.current_velocity = scaled([goal.speed for goal in goals], 1)
    task.current_acceleration = scaled([goal.acceleration for goal in goals], 2)
    task.target_position = scaled([goal.distance or 0 for goal in goals], 0)
    task.target_velocity = scaled([goal.final_speed for goal in goals], 1)
    task.target_acceleration = scaled([goal.final_acceleration for goal in goals], 2)
    task.max_velocity = scaled([goal.rates.speed for goal in goals], 1)
    task.max_acceleration = scaled([goal.rates.acceleration for goal in goals], 2)
    task.max_jerk = scaled([goal.rates.jerk for goal in goals], 3)

    trajectory = ruckig.Trajectory(len(goals))
    try:
        if ruckig.Ruckig(len(goals)).calculate(task, trajectory) != ruckig.Result.Working:
            return None
    except (ruckig.RuckigError, ValueError):  # the latter is a result that its binding cannot name
        return None
    solutions = []
    for profile, bound, unit in zip(
        trajectory.profiles[0], trajectory.position_extrema, units, strict=True
    ):
        phases = [
            Phase(time * tick, acceleration * unit / tick**2, jerk * unit / tick**3)
            for part in (profile.brake, profile)
            for time, acceleration, jerk in zip(part.t, part.a, part.j, strict=False)
            if time > 0
        ]
        solutions.append(Solution(phases, bound.min * unit, bound.max * unit))
    return solutions
