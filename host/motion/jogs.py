"""Steady speeds that end at rest on a soft limit. The whole way is planned at the start."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...spec.formats import PATH_POSITION, PATH_RATE
from ...spec.protocol.segments import Segment
from .limits import Limits
from .moves import Profile, move_to, ramp_to
from .plan import PathState, Plan

_LONGEST_LINE = 1 << 30  # cycles in a segment of constant velocity, which has no rounding


class _Leg(NamedTuple):
    cycles: int
    segments: Callable[[], Iterator[Segment]]


class _Way(NamedTuple):
    """One axis's legs, the state after them, and the cycles until its speed is first steady."""

    legs: list[_Leg]
    end: PathState
    steady_after: int

    @property
    def cycles(self) -> int:
        return sum(leg.cycles for leg in self.legs)


def plan_speed(
    limits: Sequence[Limits],
    starts: Sequence[PathState],
    speeds_rad_s: Sequence[float],
    cycle_s: float,
    profile: Profile | str = Profile.S_CURVE,
) -> Plan:
    """The fastest ramp to steady speeds, which may be zero. All axes reach theirs together.

    Each keeps its speed for ever, or until it must brake for a soft limit.
    """
    ramp = ramp_to(limits, starts, speeds_rad_s, cycle_s, profile)
    if not any(axis.bounded and speed for axis, speed in zip(limits, speeds_rad_s, strict=True)):
        return ramp
    ways = {
        axis.name: _way(axis, start, ramp, profile)
        for axis, start in zip(limits, starts, strict=True)
    }
    return _joined(ways, cycle_s)


def _way(limits: Limits, start: PathState, ramp: Plan, profile: Profile | str) -> _Way:
    name, cycle_s = limits.name, ramp.cycle_s

    def whole(plan: Plan) -> _Way:
        return _Way([_Leg(plan.cycles, lambda: plan.segments(name))], plan.ends[name], plan.cycles)

    steady = ramp.ends[name]
    if not (limits.bounded and (velocity := steady.velocity)):
        return whole(ramp)
    if _room(limits, start.target, velocity) <= 0:
        return whole(ramp_to([limits], [start], [0], cycle_s, profile))
    end = _limit_ahead(limits, velocity)
    if (spare := _spare(limits, steady, cycle_s, profile)) < 0:
        capped = _capped(limits, max(abs(velocity), abs(start.velocity)), cycle_s)
        return whole(move_to([capped], [start], [end], cycle_s, profile))

    cruise = _cruise(steady, spare // abs(velocity))
    last = PathState(steady.target + cruise.cycles * velocity, velocity)
    stop = move_to([_capped(limits, velocity, cycle_s)], [last], [end], cycle_s, profile)
    return _Way([*whole(ramp).legs, cruise, *whole(stop).legs], stop.ends[name], ramp.cycles)


def _limit_ahead(limits: Limits, velocity: int) -> int:
    return limits.raw_target(limits.highest_rad if velocity > 0 else limits.lowest_rad)


def _room(limits: Limits, target: int, velocity: int) -> int:
    return (_limit_ahead(limits, velocity) - target) * (1 if velocity > 0 else -1)


def _spare(limits: Limits, state: PathState, cycle_s: float, profile: Profile | str) -> int:
    """The raw distance that it can go on for, before it must brake."""
    free = _capped(limits.unbounded(), state.velocity, cycle_s)
    halted = ramp_to([free], [state], [0], cycle_s, profile).ends[limits.name].target
    return _room(limits, halted, state.velocity) - 2 * abs(state.velocity)


def _capped(limits: Limits, velocity: int, cycle_s: float) -> Limits:
    speed = math.fabs(PATH_RATE.decode(velocity)) / limits.counts_per_rad / cycle_s
    return replace(limits, speed_rad_s=speed)


def _cruise(before: PathState, cycles: int) -> _Leg:
    def segments() -> Iterator[Segment]:
        for done in range(0, cycles, _LONGEST_LINE):
            target = PATH_POSITION.wrap(before.target + (done + 1) * before.velocity)
            yield Segment(target, before.velocity, 0, 0, min(cycles - done, _LONGEST_LINE))

    return _Leg(cycles, segments)


def _joined(ways: dict[str, _Way], cycle_s: float) -> Plan:
    """An axis that is done before the others carries on as it is."""
    cycles = max(way.cycles for way in ways.values()) + 1

    def segments(name: str) -> Iterator[Segment]:
        way = ways[name]
        for leg in (*way.legs, _cruise(way.end, cycles - 1 - way.cycles)):
            yield from leg.segments()

    ends = {
        name: PathState.of(Segment(*way.end, jerk=0, cycles=1), cycles - way.cycles)
        for name, way in ways.items()
    }
    steady_after = max(way.steady_after for way in ways.values())
    return Plan(cycles, cycle_s, ends, segments, run_on_cycles=cycles - steady_after)
