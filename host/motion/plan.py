"""A plan: the segments that take some axes, in step, from one state to another."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

from ...spec.formats import PATH_POSITION
from ...spec.protocol.segments import Segment

# The longest segments whose rounding moves a target by less than 2⁻²⁶ count at their joints.
LONGEST_CUBIC = 1 << 10
LONGEST_PARABOLA = 1 << 16


class PathState(NamedTuple):
    """An axis's raw accumulators in one cycle. A plan starts from those of the cycle before it."""

    target: int
    velocity: int = 0
    acceleration: int = 0

    @classmethod
    def at_rest(cls, raw_target: int) -> Self:
        return cls(raw_target)

    @classmethod
    def of(cls, segment: Segment, cycle: int = 0) -> Self:
        """The state in a segment's cycle, counted from 0. It may lie past the segment's end."""
        velocity = (
            segment.velocity
            + cycle * segment.acceleration
            + cycle * (cycle + 1) // 2 * segment.jerk
        )
        return cls(
            segment.target_after(cycle), velocity, segment.acceleration + cycle * segment.jerk
        )

    @property
    def moving(self) -> bool:
        return bool(self.velocity or self.acceleration)


@dataclass(frozen=True)
class Plan:
    """Every axis's segments add up to `cycles`. The last is the end state, for one cycle."""

    cycles: int
    cycle_s: float
    ends: Mapping[str, PathState]
    segments_before_last: Callable[[str], Iterator[Segment]] = field(repr=False)
    lead_in_cycles: int = 0  # before a path's first point
    lead_out_cycles: int = 0  # after its last
    run_on_cycles: int = 0  # after a jog has reached its speed, up to rest on a soft limit

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.ends)

    @property
    def duration_s(self) -> float:
        return (self.cycles - self.run_on_cycles) * self.cycle_s

    def segments(self, axis: str) -> Iterator[Segment]:
        """Made as they are asked for, and the same each time."""
        yield from self.segments_before_last(axis)
        yield Segment(*self.ends[axis], jerk=0, cycles=1)

    def state(self, axis: str, cycle: int) -> PathState:
        """The state in a cycle, counted from 0. Past the end, the last segment runs on."""
        for segment in self.segments(axis):
            if cycle < segment.cycles:
                return PathState.of(segment, cycle)
            cycle -= segment.cycles
        return PathState.of(segment, cycle + 1)

    @cached_property
    def peak_segments_per_s(self) -> int:
        """The segments of all axes that begin in the busiest second. It goes through them all."""
        seconds: Counter[int] = Counter()
        for axis in self.axes:
            cycle = 0
            for segment in self.segments(axis):
                seconds[int(cycle * self.cycle_s)] += 1
                cycle += segment.cycles
        return max(seconds.values())


def rounded_segment(
    target: float | Fraction,
    velocity: float | Fraction,
    acceleration: float | Fraction,
    jerk: float | Fraction,
    cycles: int,
) -> Segment:
    """The segment nearest to raw values with fractions, which also ends where they would.

    Left alone, the jerk's rounding would grow with the cube of the cycles. So the acceleration
    makes up for what it does to the velocity, and the velocity for what both do to the target.
    """
    whole_jerk = round(jerk)
    excess = whole_jerk - jerk
    whole_acceleration = round(acceleration - excess * (cycles + 1) / 2)
    drift = (whole_acceleration - acceleration + excess * (cycles + 2) / 3) * (cycles + 1) / 2
    whole_target = PATH_POSITION.wrap(round(target))
    return Segment(whole_target, round(velocity - drift), whole_acceleration, whole_jerk, cycles)
