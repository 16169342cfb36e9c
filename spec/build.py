"""The parameters that are fixed when the gateware is built."""

from dataclasses import dataclass, field, fields
from enum import IntFlag, StrEnum

from .formats import COUNTS_PER_LINE
from .protocol.slip import BAUD
from .stages import HALL_STATES, Stage
from .standalone import EmulatedMotor, Preset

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


MAX_AXES = 8
DEFAULT_RATE_HZ = 20_000
AXES_PER_ENGINE = 2
AXIS_WORDS = 256  # of block RAM


class Feature(IntFlag):
    """The bits of the `features` register."""

    SCOPE = 1
    EMULATED = 2


@dataclass(frozen=True)
class Build:
    """`motors` and `preset` are filled in by `vservo build`; their types are not public."""

    clock_hz: int
    axes: tuple[AxisBuild, ...] = (AxisBuild(),)
    scope: bool = True
    follows_tick: bool = False  # it heeds `tick_in`
    motors: tuple[EmulatedMotor, ...] = field(default=(), kw_only=True)  # none, or one an axis
    preset: Preset | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not 1 <= len(self.axes) <= MAX_AXES:
            raise ValueError(f"a core has 1 to {MAX_AXES} axes, not {len(self.axes)}")
        if self.clock_hz < 6 * BAUD or abs(self.clocks_per_bit * BAUD / self.clock_hz - 1) > 0.02:
            raise ValueError(
                f"a clock of {self.clock_hz} Hz cannot make {BAUD} baud; "
                f"use a multiple of {BAUD} Hz, from {6 * BAUD} Hz up"
            )

    @property
    def engines(self) -> list[range]:
        """The axes of each engine."""
        axes = range(len(self.axes))
        return [axes[first : first + AXES_PER_ENGINE] for first in axes[::AXES_PER_ENGINE]]

    @property
    def features(self) -> int:
        return Feature.SCOPE * self.scope | Feature.EMULATED * bool(self.motors)

    @property
    def clocks_per_bit(self) -> int:
        return round(self.clock_hz / BAUD)

    @property
    def first_tick(self) -> int:
        """The clock, counted from the end of reset, of the first tick. RAM is cleared before it."""
        return len(self.engines[0]) * AXIS_WORDS + 8
