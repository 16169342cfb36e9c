"""Plans of a few whole-cycle ramps that end at rest, and so take little time to send."""

import math
from collections.abc import Iterable

from ...spec.formats import PATH_POSITION, PATH_RATE
from ...spec.protocol.segments import Segment
from .limits import Limits
from .plan import PathState, Plan

# A tracking plan coasts for at least this many ramps, so that its successor may be that late.
_LEAST_COAST = 2.5


def plan_halt(limits: Limits, start: PathState, cycle_s: float) -> Plan:
    """Brake at the acceleration limit, from any speed."""
    return _ramps(limits, start, [], cycle_s)


def plan_pursuit(
    limits: Limits,
    start: PathState,
    goal_rad: float,
    goal_rad_s: float,
    ramp: int,
    horizon: int,
    cycle_s: float,
) -> Plan:
    """One step of tracking: ramp to a new speed for `ramp` cycles, coast, and brake to rest.

    The goal is at `goal_rad` now, and keeps its speed for `horizon` cycles. The speed relative to
    it is that from which the coast and the braking would just close the gap.
    """
    top, most, _ = limits.rates(cycle_s)
    position, speed = PATH_POSITION.decode(start.target), PATH_RATE.decode(start.velocity)
    goal = goal_rad * limits.counts_per_rad
    pace = min(max(goal_rad_s * limits.counts_per_rad * cycle_s, -top), top)
    low, high = (x * limits.counts_per_rad for x in (limits.lowest_rad, limits.highest_rad))
    least = math.ceil(_LEAST_COAST * ramp)

    def closing(gap: float, from_speed: float) -> float:
        """The v for which gap = (from_speed + v)·ramp/2 + v·least + v·|v|/(2·most)."""
        gap, time = gap - from_speed * ramp / 2, ramp / 2 + least + 1
        return 2 * gap / (time + math.sqrt(time**2 + 2 * abs(gap) / most))

    new = pace + closing(goal - position, speed - pace)
    new = min(max(new, closing(low - position, speed)), closing(high - position, speed))
    new = min(max(new, -top), top)
    new = min(max(new, speed - most * ramp), speed + most * ramp)

    # It coasts for longer, through late points, if that does not take it past the goal.
    stop = position + (speed + new) * ramp / 2 + new * abs(new) / (2 * most)
    fence = min(max(goal + pace * horizon + pace * abs(pace) / (2 * most), low), high)
    coast = int(max(min((fence - stop) / new - 1, horizon - ramp), least)) if new else least

    turn = position + speed**2 * ramp / (2 * (speed - new)) if speed * new < 0 else position
    reach = turn, stop + new * coast
    if min(reach) < min(low, position) or max(reach) > max(high, position):
        return plan_halt(limits, start, cycle_s)
    velocity = PATH_RATE.encode(new)
    return _ramps(limits, start, [(velocity, ramp), (velocity, coast)], cycle_s)


def _ramps(
    limits: Limits, state: PathState, ramps: Iterable[tuple[int, int]], cycle_s: float
) -> Plan:
    """Reach each raw velocity in its number of cycles, and then brake."""
    segments: list[Segment] = []

    def add(velocity: int, cycles: int) -> PathState:
        acceleration = int((velocity - state.velocity) / cycles)
        first = state.velocity + acceleration
        target = PATH_POSITION.wrap(state.target + first)
        segments.append(Segment(target, first, acceleration, 0, cycles))
        return PathState.of(segments[-1], cycles - 1)

    for velocity, cycles in ramps:
        state = add(velocity, cycles)
    braking = abs(PATH_RATE.decode(state.velocity)) / limits.rates(cycle_s).acceleration
    state = add(0, max(math.ceil(braking), 1))
    cycles = sum(segment.cycles for segment in segments) + 1
    return Plan(cycles, cycle_s, {limits.name: PathState(state.target)}, lambda _: iter(segments))
