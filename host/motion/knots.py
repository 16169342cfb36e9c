"""The curve of a path: cubics that join without a step in speed. Units are counts and cycles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .table import Floats

BLOCK = 1 << 15  # knots that are worked on at once, to bound the memory


class Knots(NamedTuple):
    """Positions and speeds have a line for each axis, and a column for each time."""

    times: Floats
    positions: Floats
    speeds: Floats

    def cubics(self, axis: int, span: slice = slice(None)) -> "Cubics":
        """Those between neighbouring knots."""
        positions, speeds = self.positions[axis, span], self.speeds[axis, span]
        lengths = np.diff(self.times[span])
        return Cubics.joining(positions[:-1], speeds[:-1], positions[1:], speeds[1:], lengths)

    def each(self, axis: int, measure: Callable[["Cubics"], Floats]) -> Floats:
        """A figure for each of an axis's cubics."""
        spans = (slice(at, at + BLOCK + 1) for at in range(0, len(self.times) - 1, BLOCK))
        return np.concatenate([measure(self.cubics(axis, span)) for span in spans], axis=-1)


class Cubics(NamedTuple):
    """Many cubics, each by its length and its derivatives at its start."""

    length: Floats
    position: Floats
    speed: Floats
    acceleration: Floats
    jerk: Floats

    @classmethod
    def joining(
        cls, start: Floats, first_speed: Floats, end: Floats, last_speed: Floats, length: Floats
    ) -> "Cubics":
        mean = (end - start) / length
        acceleration = (6 * mean - 4 * first_speed - 2 * last_speed) / length
        jerk = 6 * (first_speed + last_speed - 2 * mean) / length**2
        return cls(length, start, first_speed, acceleration, jerk)

    def take(self, which: np.ndarray) -> "Cubics":
        return Cubics(*(column[which] for column in self))

    def position_at(self, t: Floats) -> Floats:
        return self.position + t * (self.speed + t * (self.acceleration + t * self.jerk / 3) / 2)

    def speed_at(self, t: Floats) -> Floats:
        return self.speed + t * (self.acceleration + t * self.jerk / 2)

    def acceleration_at(self, t: Floats) -> Floats:
        return self.acceleration + t * self.jerk

    def mean_speed(self) -> Floats:
        return np.abs(
            self.speed + self.length * (self.acceleration + self.length * self.jerk / 3) / 2
        )

    def peak_speed(self) -> Floats:
        turn = self._inside(-self.acceleration, self.jerk)
        speeds = self.speed, self.speed_at(turn), self.speed_at(self.length)
        return np.asarray(np.abs(speeds).max(axis=0))

    def peak_acceleration(self) -> Floats:
        return np.maximum(abs(self.acceleration), abs(self.acceleration_at(self.length)))

    def peak_jerk(self) -> Floats:
        return np.abs(self.jerk)

    def reach(self) -> Floats:
        """The lowest and the highest position."""
        root = np.sqrt(np.maximum(self.acceleration**2 - 2 * self.jerk * self.speed, 0))
        q = -self.acceleration - np.copysign(root, self.acceleration)
        times = self._inside(q, self.jerk), self._inside(2 * self.speed, q), self.length
        positions = np.array([self.position, *map(self.position_at, times)])
        return np.array([positions.min(axis=0), positions.max(axis=0)])

    def _inside(self, numerator: Floats, denominator: Floats) -> Floats:
        """A quotient, as a time within each cubic."""
        time = np.divide(numerator, denominator, np.zeros_like(numerator), where=denominator != 0)
        return np.clip(time, 0, self.length)
