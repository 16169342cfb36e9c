"""The parameters that are fixed when the gateware is built."""

from dataclasses import dataclass
from enum import StrEnum

from .frames import BAUD

MAX_AXES = 8
DEFAULT_RATE_HZ = 20_000
AXIS_WORDS = 256  # of block RAM
STATE_WORDS = 64  # the first of them, which hold all that one control cycle passes to the next


class Sensor(StrEnum):
    QUADRATURE = "quadrature"  # pins A and B
    VERNIER = "vernier"  # pins reference, vernier and absolute


_SENSOR_BITS = 4


@dataclass(frozen=True)
class Build:
    clock_hz: int
    sensors: tuple[Sensor, ...]  # one for each axis

    def __post_init__(self) -> None:
        if not 1 <= self.axes <= MAX_AXES:
            raise ValueError(f"a core has 1 to {MAX_AXES} axes, not {self.axes}")
        if self.clock_hz < 6 * BAUD or abs(self.clocks_per_bit * BAUD / self.clock_hz - 1) > 0.02:
            raise ValueError(
                f"a clock of {self.clock_hz} Hz cannot make {BAUD} baud; "
                f"use a multiple of {BAUD} Hz, from {6 * BAUD} Hz up"
            )

    @property
    def axes(self) -> int:
        return len(self.sensors)

    @property
    def clocks_per_bit(self) -> int:
        return round(self.clock_hz / BAUD)

    @property
    def first_tick(self) -> int:
        """The clock, counted from the end of reset, of the first tick. RAM is cleared before it."""
        return self.axes * AXIS_WORDS + 8

    @property
    def sensor_word(self) -> int:
        """The `sensors` register."""
        codes = (list(Sensor).index(sensor) + 1 for sensor in self.sensors)
        return sum(code << _SENSOR_BITS * axis for axis, code in enumerate(codes))

    @classmethod
    def from_registers(cls, clock_hz: int, sensor_word: int) -> "Build":
        sensors = []
        while sensor_word:
            sensor_word, code = divmod(sensor_word, 1 << _SENSOR_BITS)
            sensors.append(list(Sensor)[code - 1])
        return cls(clock_hz, tuple(sensors))
