"""Planning a path: its curve, and the ways to its first point and back to its last."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ...spec.errors import InputError
from ...spec.formats import PATH_POSITION
from ...spec.protocol.segments import Segment
from . import interpolation
from .checks import check_needs, check_points, check_rates, check_reach
from .knots import Cubics, Knots
from .limits import Limits, Rates
from .merging import ROUNDING, merged_segments
from .moves import move_to
from .plan import PathState, Plan
from .profiles import Goal, Solution, solve, solve_together
from .table import LONGEST_S, Floats, PathTable

_GRID_S = 1e-3  # a lead-in lasts a whole number of these, so that round times stay round
_NEGLIGIBLE = 1e-6  # counts between points, or counts per cycle at an end
_MOMENT = 1e-3  # cycles by which rounding may lengthen a path
_END_POINTS = 12  # how a spline ends shows less than a millionth as much this many points away
_LEAST_GAP = 1e-3  # cycles between knots


def plan_path(
    limits: Sequence[Limits],
    starts: Sequence[PathState],
    path: PathTable,
    cycle_s: float,
    linear: bool = False,
) -> Plan:
    """Go to the path's first point, follow it, and come to rest on its last point.

    Axes that the path does not name are left out. A path past a limit raises `InputError`.
    """
    states = {axis.name: start for axis, start in zip(limits, starts, strict=True)}
    if unknown := [name for name in path.positions_rad if name not in states]:
        raise InputError(f"{path.source}: there is no axis {unknown[0]}; use {', '.join(states)}")
    limits = [axis for axis in limits if axis.name in path.positions_rad]
    starts = [states[axis.name] for axis in limits]
    check_points(path, limits)
    points = np.array([path.positions_rad[axis.name] for axis in limits])
    points *= [[axis.counts_per_rad] for axis in limits]
    first, last = _raw(points[:, 0]), _raw(points[:, -1])
    if (knots := _curve(path, limits, points, cycle_s, linear)) is None:
        move = move_to(limits, starts, last, cycle_s)
        return replace(move, lead_in_cycles=move.cycles - 1)

    # The path's own time 0 is its first point. A run-up comes before that.
    path_end = knots.times[-1] if path.times_s is None else path.times_s[-1] / cycle_s
    knots = _from_rest_to_rest(path, limits, knots, cycle_s)
    entry = _raw(knots.positions[:, 0]) if knots.times[0] < 0 else first
    ready = starts == [PathState.at_rest(target) for target in entry]
    approach = None if ready else move_to(limits, starts, entry, cycle_s)
    before = approach.cycles if approach else 0
    grid = math.ceil((before - knots.times[0]) * cycle_s / _GRID_S - 1e-9) * _GRID_S
    lead_in = max(round(grid / cycle_s), before + math.ceil(-knots.times[0]))
    knots = knots._replace(times=knots.times + (lead_in - before))
    during = math.ceil(knots.times[-1] - _MOMENT)

    stops = [PathState.at_rest(target) for target in _raw(knots.positions[:, -1])]
    way_back = move_to(limits, stops, last, cycle_s)
    # The way back starts from a cycle at rest. Where there is none to go, it is that cycle itself.
    pause = int(way_back.cycles > 1)

    def segments(name: str) -> Iterator[Segment]:
        index = way_back.axes.index(name)
        yield from approach.segments(name) if approach else ()
        yield from merged_segments(knots, index, limits[index].rates(cycle_s), during + pause)
        yield from way_back.segments_before_last(name)

    cycles = before + during + pause + way_back.cycles
    lead_out = cycles - 1 - lead_in - math.ceil(path_end - _MOMENT)
    return Plan(cycles, cycle_s, way_back.ends, segments, lead_in, lead_out)


def _raw(counts: Floats) -> list[int]:
    return [PATH_POSITION.encode(value) for value in counts.tolist()]


def _curve(
    path: PathTable, limits: Sequence[Limits], points: Floats, cycle_s: float, linear: bool
) -> Knots | None:
    """None if the path is a single point."""
    rates = np.array([axis.rates(cycle_s) for axis in limits])
    rates[[not axis.jerk_binds_paths for axis in limits], 2] = np.inf
    if linear and path.velocities_rad_s:
        raise InputError(f"{path.source}: has velocities, which lines cannot follow; drop --linear")
    kept = np.arange(len(path))
    if path.times_s is None:
        moves = np.any([abs(np.diff(x)) > _NEGLIGIBLE for x in points], axis=0)
        kept = kept[np.append(moves, True)]
    if len(kept) == 1:
        return None

    if path.times_s is None:
        pace = interpolation.paced_lines if linear else interpolation.paced_spline
        knots = pace(points if len(kept) == len(path) else points[:, kept], rates)
        if knots.times[-1] * cycle_s > LONGEST_S:
            raise InputError(f"{path.source}: would last over {LONGEST_S:,.0f} s; raise the limits")
    elif linear:
        knots = _timed_lines(path, limits, path.times_s / cycle_s, points, rates, cycle_s)
    else:
        given = {
            index: path.velocities_rad_s[axis.name] * (axis.counts_per_rad * cycle_s)
            for index, axis in enumerate(limits)
            if axis.name in path.velocities_rad_s
        }
        knots = _timed_spline(path.times_s / cycle_s, points, given, rates)
        check_rates(path, limits, knots, cycle_s)
    if not linear:
        check_reach(path, limits, knots, kept[1:], "swings to", "add points, or move them inward")
    return knots


def _timed_spline(times: Floats, points: Floats, given: dict[int, Floats], rates: Floats) -> Knots:
    """It rests at each end, unless the limits allow that end only in motion."""

    def strain(span: slice, rests: tuple[bool, bool], half: slice) -> float:
        speeds = {axis: speed[span] for axis, speed in given.items()}
        knots = interpolation.spline(times[span], points[:, span], speeds, rests)
        return max(float(interpolation.overload(knots, rates)[half].max()), ROUNDING)

    if len(times) <= 2 * _END_POINTS:
        whole = slice(None)
        choices = [(start, end) for start, end in product((True, False), repeat=2)]
        rests = min(choices, key=partial(strain, whole, half=whole))
    else:
        head, tail = slice(2 * _END_POINTS), slice(-2 * _END_POINTS, None)
        rests = (
            min(True, False, key=lambda rest: strain(head, (rest, False), slice(_END_POINTS))),
            min(
                True, False, key=lambda rest: strain(tail, (False, rest), slice(-_END_POINTS, None))
            ),
        )
    return interpolation.spline(times, points, given, rests)


def _timed_lines(
    path: PathTable,
    limits: Sequence[Limits],
    times: Floats,
    points: Floats,
    rates: Floats,
    cycle_s: float,
) -> Knots:
    lengths = np.diff(times)
    for axis, counts in zip(limits, points, strict=True):
        speeds = abs(np.diff(counts)) / (lengths * axis.counts_per_rad * cycle_s)
        check_needs(path, axis, "speed_rad_s", speeds)
    sides = interpolation.line_speeds(times, points, rates)
    each = interpolation.blend_times(sides, rates)
    blends = each.max(axis=0)
    crowding = (blends[1:] + blends[:-1]) / 2 / lengths
    hardest = np.maximum(each[:, 1:], each[:, :-1]).argmax(axis=0)
    for index, axis in enumerate(limits):
        needs = crowding * (hardest == index) * axis.acceleration_rad_s2
        check_needs(path, axis, "acceleration_rad_s2", needs)
    return interpolation.blended_lines(times, points, sides, blends)


def _from_rest_to_rest(
    path: PathTable, limits: Sequence[Limits], knots: Knots, cycle_s: float
) -> Knots:
    rates = [axis.rates(cycle_s) for axis in limits]
    parts = [knots]
    if abs(knots.speeds[:, 0]).max() > _NEGLIGIBLE**2:
        ramp = _run_up(knots, rates)
        blamed = np.zeros(len(ramp.times), int)
        check_reach(path, limits, ramp, blamed, "needs a run-up from", "start slower or further in")
        parts.insert(0, Knots(*(column[..., :-1] for column in ramp)))
    if abs(knots.speeds[:, -1]).max() > _NEGLIGIBLE**2:
        ramp = _run_out(knots, rates)
        blamed = np.full(len(ramp.times), len(path) - 1)
        check_reach(path, limits, ramp, blamed, "cannot stop before", "end slower or further in")
        parts.append(Knots(*(column[..., 1:] for column in ramp)))
    return interpolation.joined(*parts) if len(parts) > 1 else knots


def _run_out(knots: Knots, rates: Sequence[Rates]) -> Knots:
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


def _run_up(knots: Knots, rates: Sequence[Rates]) -> Knots:
    """Knots from rest to the first of these, which is the last of them."""
    return _reversed(_run_out(_reversed(Knots(*(x[..., :2] for x in knots))), rates))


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
