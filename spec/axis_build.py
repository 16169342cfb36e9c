"""The parameters of one axis that are fixed when the gateware is built."""

from dataclasses import dataclass
from enum import StrEnum


class Sensor(StrEnum):
    QUADRATURE = "quadrature"  # pins A and B
    VERNIER = "vernier"  # pins reference, vernier and absolute


@dataclass(frozen=True)
class AxisBuild:
    sensor: Sensor = Sensor.VERNIER

    def __str__(self) -> str:
        return self.sensor.value

    @property
    def word(self) -> int:
        """The `hardware` register."""
        return list(Sensor).index(self.sensor)

    @classmethod
    def from_word(cls, word: int) -> "AxisBuild":
        return cls(list(Sensor)[word])
