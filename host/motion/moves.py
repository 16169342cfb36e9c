"""Moves to a position, and ramps to a speed, from any state."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from ...spec.errors import InputError
from ...spec.formats import PATH_RATE
from .curve import Curve
from .limits import Limits, Rates
from .plan import PathState, Plan
from .profiles import Goal, Phase, Solution, solve, solve_together

_ROUNDING = 1 + 1e-9  # a state this far past a limit is on it


class Profile(StrEnum):
    TRAPEZOID = "trapezoid"
    S_CURVE = "s-curve"


class _Entry(NamedTuple):
    """One way to carry on from a state: a goal, perhaps after a cycle at a steady speed."""

    goal: Goal
    coast: list[Phase]


def plan_move(
    limits: Sequence[Limits],
    starts: Sequence[PathState],
    targets_rad: Sequence[float],
    cycle_s: float,
    profile: Profile | str = Profile.S_CURVE,
) -> Plan:
    """The fastest move that ends at rest. From rest, several axes move along a straight line."""
    targets = [axis.raw_target(rad) for axis, rad in zip(limits, targets_rad, strict=True)]
    return move_to(limits, starts, targets, cycle_s, profile)


def move_to(
    limits: Sequence[Limits],
    starts: Sequence[PathState],
    targets: Sequence[int],
    cycle_s: float,
    profile: Profile | str = Profile.S_CURVE,
) -> Plan:
    """`plan_move`, to raw targets."""
    goals = [
        Goal(_raw_rates(axis, cycle_s, profile), distance=target - start.target)
        for axis, start, target in zip(limits, starts, targets, strict=True)
    ]
    if any(start.moving for start in starts):
        ways = _from_motion(limits, starts, goals)
    else:
        ways = _along_a_line(goals)
    curves = [
        Curve(start, *way, target) for start, way, target in zip(starts, ways, targets, strict=True)
    ]
    return _plan(limits, curves, cycle_s)


def ramp_to(
    limits: Sequence[Limits],
    starts: Sequence[PathState],
    speeds_rad_s: Sequence[float],
    cycle_s: float,
    profile: Profile | str = Profile.S_CURVE,
) -> Plan:
    """The fastest ramp to steady speeds, which may be zero. All axes reach theirs together."""
    speeds = []
    for axis, speed in zip(limits, speeds_rad_s, strict=True):
        if not abs(speed) <= (top := axis.speed_rad_s):
            raise InputError(
                f"axis {axis.name}: {speed:g} rad/s is out of range; use {-top:g} to {top:g}, "
                "or raise limits.speed_rad_s"
            )
        speeds.append(axis.raw_velocity(speed, cycle_s))
    goals = [
        Goal(_raw_rates(axis, cycle_s, profile), final_speed=speed)
        for axis, speed in zip(limits, speeds, strict=True)
    ]
    curves = [
        Curve(start, *way, None, speed)
        for start, way, speed in zip(
            starts, _from_motion(limits, starts, goals), speeds, strict=True
        )
    ]
    return _plan(limits, curves, cycle_s)


def _plan(limits: Sequence[Limits], curves: Sequence[Curve], cycle_s: float) -> Plan:
    cycles = max(curve.cycles for curve in curves)
    named = {axis.name: curve for axis, curve in zip(limits, curves, strict=True)}
    ends = {name: curve.end(cycles) for name, curve in named.items()}
    return Plan(cycles, cycle_s, ends, lambda name: named[name].segments(cycles))


def _raw_rates(limits: Limits, cycle_s: float, profile: Profile | str) -> Rates:
    if profile not in tuple(Profile):
        raise InputError(f"profile: {profile!r} is not allowed; use {' or '.join(Profile)}")
    speed, acceleration, jerk = (rate * PATH_RATE.one for rate in limits.rates(cycle_s))
    # Nothing can do more in a cycle than swing from one limit to the other. A trapezoid does that.
    acceleration = min(acceleration, 2 * speed)
    sharpest = 2 * acceleration
    return Rates(
        speed, acceleration, sharpest if profile == Profile.TRAPEZOID else min(jerk, sharpest)
    )


def _along_a_line(goals: Sequence[Goal]) -> list[tuple[float, list[Phase]]]:
    """One profile for the fraction of the way that is done, within the limits of every axis."""
    fractions = [
        [rate / abs(goal.distance) for rate in goal.rates] for goal in goals if goal.distance
    ]
    lowest = map(min, zip(*fractions, strict=True))
    phases = solve(Goal(Rates(*lowest), distance=1)).phases if fractions else []
    return [
        (0, [Phase(t, a * way, j * way) for t, a, j in phases] if (way := goal.distance) else [])
        for goal in goals
    ]


def _from_motion(
    limits: Sequence[Limits], starts: Sequence[PathState], goals: Sequence[Goal]
) -> list[tuple[float, list[Phase]]]:
    """Each axis's first speed and phases."""
    entries, solutions = zip(*map(_entry_in_range, limits, starts, goals), strict=True)
    together = solve_together([entry.goal for entry in entries]) if len(goals) > 1 else None
    # To take longer, an axis may take a wider swing. It arrives early rather than leave its range.
    if together and all(map(_stays_in_range, limits, starts, together)):
        solutions = tuple(together)
    return [
        (entry.goal.speed, entry.coast + solution.phases)
        for entry, solution in zip(entries, solutions, strict=True)
    ]


def _stays_in_range(limits: Limits, start: PathState, solution: Solution) -> bool:
    return all(limits.allows(start.target, reach) for reach in (solution.lowest, solution.highest))


def _entry_in_range(limits: Limits, start: PathState, goal: Goal) -> tuple[_Entry, Solution]:
    """The jerk limit gives way, where an S-curve is too late to turn before a soft limit."""
    entry, solution = _best_entry(start, goal)
    # Where a ramp ends up is for its caller to look at: only its turning point counts here.
    reaches = [(solution.lowest, -1), (solution.highest, 1)]
    if all(limits.allows(start.target, x) for x, side in reaches if side * goal.final_speed <= 0):
        return entry, solution
    sharp = goal.rates._replace(jerk=2 * goal.rates.acceleration)
    return _best_entry(start, goal._replace(rates=sharp))


def _best_entry(start: PathState, goal: Goal) -> tuple[_Entry, Solution]:
    """The fastest of the entries that keep the speed limit, or else the one that is least over."""

    def cost(candidate: tuple[_Entry, Solution]) -> tuple[float, float]:
        ((rates, speed, acceleration, *_), coast), solution = candidate
        levelled = speed + acceleration * abs(acceleration) / (2 * rates.jerk)
        peak = max(abs(speed), abs(levelled), rates.speed * _ROUNDING)
        return peak, len(coast) + solution.cycles

    return min(((entry, solve(entry.goal)) for entry in _entries(start, goal)), key=cost)


def _entries(start: PathState, goal: Goal) -> Iterator[_Entry]:
    """A state is three samples, which leave open the jerk of the curve that they were taken from.

    To suppose the wrong one is to act a cycle late, which at a limit is too late.
    """
    _, velocity, acceleration = start
    _, most, sharpest = goal.rates
    if not acceleration and goal.distance is None and velocity == goal.final_speed:
        yield _Entry(goal._replace(speed=velocity), [])
        return
    for jerk in (0, -sharpest, sharpest) if start.moving else (0,):
        jerk = min(max(acceleration + jerk, -most), most) - acceleration
        jerk = min(max(jerk, -sharpest), sharpest)
        speed = velocity + acceleration / 2 + jerk / 3
        yield _Entry(goal._replace(speed=speed, acceleration=acceleration + jerk), [])
    for full in (-most, most):
        if start.moving and abs(full - acceleration) <= sharpest:
            yield _Entry(goal._replace(speed=velocity + full / 2, acceleration=full), [])
    if acceleration and abs(acceleration) <= sharpest:
        left = None if goal.distance is None else goal.distance - velocity
        yield _Entry(goal._replace(speed=velocity, distance=left), [Phase(1, 0, 0)])
