"""A row of a path queue."""

from typing import NamedTuple

from ..formats import PATH_POSITION, PATH_RATE, unsigned

SEGMENT_CYCLES = unsigned(31)


class Segment(NamedTuple):
    """Raw values for the path accumulators, which then give `cycles` control cycles their targets.

    The first of those has `target` itself. After each, `acceleration += jerk`,
    `velocity += acceleration` and `target += velocity`: so the rates are backward differences.
    """

    target: int
    velocity: int
    acceleration: int
    jerk: int
    cycles: int  # at least 1

    def target_after(self, steps: int) -> int:
        pairs = steps * (steps + 1) // 2
        travel = steps * self.velocity + pairs * self.acceleration
        return PATH_POSITION.wrap(self.target + travel + pairs * (steps + 2) // 3 * self.jerk)

    def words(self) -> list[int]:
        pairs = zip(SEGMENT_FORMATS, self, strict=True)
        return [word for format, value in pairs for word in format.split(value)]


SEGMENT_FORMATS = (PATH_POSITION, PATH_RATE, PATH_RATE, PATH_RATE, SEGMENT_CYCLES)
SEGMENT_WORDS = sum(format.words for format in SEGMENT_FORMATS)
