"""A profile in exact arithmetic, and the segments that sample it once a cycle.

A difference of samples is a weighted mean of the derivative. So wherever a profile's phases end,
its samples keep its limits, and no phase need be stretched to whole cycles.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ...spec.formats import PATH_POSITION
from ...spec.protocol.segments import Segment
from .plan import LONGEST_CUBIC, LONGEST_PARABOLA, PathState, rounded_segment
from .profiles import Phase

_SETTLING = 2  # cycles after a change until the velocity and acceleration no longer show it


class _Piece(NamedTuple):
    start: Fraction
    position: Fraction
    speed: Fraction
    acceleration: Fraction
    jerk: Fraction

    def position_at(self, time: Fraction | int) -> Fraction:
        t = time - self.start
        return self.position + t * (self.speed + t * (self.acceleration + t * self.jerk / 3) / 2)


class Curve:
    """Raw units. `start` is the state at time 0, and the first segment's first cycle is time 1.

    It ends at rest on `target`, or else wherever it reaches the steady `final_speed`.
    """

    def __init__(
        self,
        start: PathState,
        speed: float,
        phases: Sequence[Phase],
        target: int | None,
        final_speed: int = 0,
    ) -> None:
        self._start = start
        pieces = []
        time, position, rate = Fraction(0), Fraction(start.target), Fraction(speed)
        for phase in phases:
            cycles, acceleration, jerk = map(Fraction, phase)
            pieces.append(piece := _Piece(time, position, rate, acceleration, jerk))
            time += cycles
            position = piece.position_at(time)
            rate += cycles * (acceleration + cycles * jerk / 2)

        if target is not None:
            # The phases are floats, and miss by their rounding. That is spread along the way.
            creep = (target - position) / time if time else Fraction(0)
            pieces = [
                piece._replace(
                    position=piece.position + creep * piece.start, speed=piece.speed + creep
                )
                for piece in pieces
            ]
            position = Fraction(target)
        self._pieces = [*pieces, _Piece(time, position, *map(Fraction, (final_speed, 0, 0)))]
        self._starts = [piece.start for piece in self._pieces]
        self.cycles = math.ceil(time) + _SETTLING if pieces or start.moving else 1

    def end(self, cycles: int) -> PathState:
        """The state in the last cycle of a plan that is at least as long as the curve."""
        last = self._pieces[-1]
        return PathState(PATH_POSITION.wrap(round(last.position_at(cycles))), int(last.speed))

    def segments(self, cycles: int) -> Iterator[Segment]:
        """All but that last cycle. Each holds the true differences of the samples."""
        # A phase's end falls in three third differences. One two-cycle segment carries them all.
        cuts = {math.floor(time) + step for time in self._starts for step in (1, 1 + _SETTLING)}
        for first, stop in pairwise(sorted({cut for cut in cuts if cut < cycles} | {cycles})):
            while first < stop:
                older, old, now, new = map(self._position_at, range(first - 2, first + 2))
                jerk = new - 3 * now + 3 * old - older if stop - first > 1 else 0
                length = min(stop - first, LONGEST_CUBIC if jerk else LONGEST_PARABOLA)
                yield rounded_segment(now, now - old, now - 2 * old + older, jerk, length)
                first += length

    def _position_at(self, time: int) -> Fraction:
        if time <= 0:
            return Fraction(self._start.target + time * self._start.velocity)
        return self._pieces[bisect_right(self._starts, time) - 1].position_at(time)
