"""The parameters that are fixed when the gateware is built."""

from dataclasses import dataclass, field
from enum import IntFlag

from .axis_build import AxisBuild
from .baked import EmulatedMotor, Preset
from .frames import BAUD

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
