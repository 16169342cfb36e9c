"""The parameters of one axis that are fixed when the gateware is built."""

from dataclasses import dataclass, fields
from enum import StrEnum

from .formats import COUNTS_PER_LINE
from .stages import HALL_STATES, Stage

_CHOICE_BITS = 4


class Sensor(StrEnum):
    QUADRATURE = "quadrature"  # pins A and B
    VERNIER = "vernier"  # pins reference, vernier and absolute
    RESOLVER = "resolver"  # pins reference and vernier, from its comparators; and its excitation
    INTERFEROMETER = "interferometer"  # pins reference and vernier
    HALL = "hall"  # the three Hall pins

    @property
    def counts_per_line(self) -> int:
        """A resolver has one line in a turn, or a few, so its count is a finer part of one."""
        own = {Sensor.RESOLVER: 1024, Sensor.HALL: len(HALL_STATES)}
        return own.get(self, COUNTS_PER_LINE)

    @property
    def has_reference(self) -> bool:
        """It is read as a time vernier, and not by counting edges."""
        return self not in (Sensor.QUADRATURE, Sensor.HALL)


@dataclass(frozen=True)
class AxisBuild:
    """A part that is not asked for takes no logic."""

    sensor: Sensor = Sensor.VERNIER
    stage: Stage = Stage.H_BRIDGE
    pulse_limits: bool = False  # a shortest and a longest pulse
    step_dir: bool = False  # step, direction and enable pins
    index: bool = False  # a quadrature encoder's index pin
    current_sensor: bool = False  # an SPI ADC
    whole_counts: bool = False  # no edge timing

    def __post_init__(self) -> None:
        if self.index and self.sensor is not Sensor.QUADRATURE:
            raise ValueError(f"only a quadrature encoder has an index, not a {self.sensor}")

    def __str__(self) -> str:
        stage = [] if self.stage is Stage.H_BRIDGE else [self.stage.value]
        parts = [name.replace("_", " ") for name in PARTS if getattr(self, name)]
        return ", ".join([self.sensor.value, *stage, *parts])

    @property
    def has_halls(self) -> bool:
        return self.sensor is Sensor.HALL or self.stage is Stage.SIX_STEP

    @property
    def times_edges(self) -> bool:
        return not (self.sensor.has_reference or self.whole_counts)

    @property
    def word(self) -> int:
        """The `hardware` register."""
        parts = sum(getattr(self, name) << place for place, name in enumerate(PARTS))
        stage = parts << _CHOICE_BITS | list(Stage).index(self.stage)
        return int(stage << _CHOICE_BITS | list(Sensor).index(self.sensor))

    @classmethod
    def from_word(cls, word: int) -> "AxisBuild":
        rest, sensor = divmod(word, 1 << _CHOICE_BITS)
        parts, stage = divmod(rest, 1 << _CHOICE_BITS)
        flags = (bool(parts >> place & 1) for place in range(len(PARTS)))
        return cls(list(Sensor)[sensor], list(Stage)[stage], *flags)


PARTS = [field.name for field in fields(AxisBuild) if field.type is bool]
