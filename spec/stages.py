"""The kinds of power stage, each with one description, and the drivers that are known."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import assert_never

STAGE_PINS = 6  # the most that a stage has


class Modulation(Enum):
    UNIPOLAR = auto()  # a pulse one way or the other, and the motor shorted between pulses
    BIPOLAR = auto()  # the full supply, one way or the other, throughout the period
    SIGMA_DELTA = auto()  # a current demand, for an amplifier with a current loop of its own


@dataclass(frozen=True)
class StageSpec:
    """Every stage is off when all its signals are low. `dir` drives nothing, and may stay high."""

    code: int  # in the register `hardware`
    signals: str  # of the port `gates`, from bit 0 up
    modulation: Modulation = Modulation.UNIPOLAR
    has_dead_time: bool = False  # the gateware makes it, and not the driver
    commutates: bool = False  # by the Hall sensors


class Stage(StrEnum):
    H_BRIDGE = "h-bridge"
    TORQUE = "torque"
    IN1_IN2 = "in1-in2"
    IN_ENABLE = "in-enable"
    PWM_DIR = "pwm-dir"
    ENABLE_DIR = "enable-dir"
    ANTIPHASE = "antiphase"
    SIX_STEP = "six-step"

    @property
    def spec(self) -> StageSpec:
        return _SPECS[self]

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self.spec.signals.split())

    @property
    def is_bipolar(self) -> bool:
        return self.spec.modulation is Modulation.BIPOLAR

    @property
    def has_dead_time(self) -> bool:
        return self.spec.has_dead_time


def _describe(stage: Stage) -> StageSpec:
    match stage:
        case Stage.H_BRIDGE:
            return StageSpec(0, "a_high a_low b_high b_low", has_dead_time=True)
        case Stage.TORQUE:
            return StageSpec(1, "demand amplifier_enable", Modulation.SIGMA_DELTA)
        case Stage.IN1_IN2:
            return StageSpec(2, "in1 in2")
        case Stage.IN_ENABLE:
            return StageSpec(3, "a_in a_enable b_in b_enable")
        case Stage.PWM_DIR:
            return StageSpec(4, "pwm dir driver_enable", has_dead_time=True)
        case Stage.ENABLE_DIR:
            return StageSpec(5, "en dir", Modulation.BIPOLAR, has_dead_time=True)
        case Stage.ANTIPHASE:
            return StageSpec(6, "pwm driver_enable", Modulation.BIPOLAR)
        case Stage.SIX_STEP:
            gates = "a_high a_low b_high b_low c_high c_low"
            return StageSpec(7, gates, has_dead_time=True, commutates=True)
        case _:
            assert_never(stage)


_SPECS = {stage: _describe(stage) for stage in Stage}

# The levels of Hall sensors A, B and C, from bit 0 up, in the order in which they count up.
HALL_STATES = (0b101, 0b001, 0b011, 0b010, 0b110, 0b100)
# In each of those states: the legs into which and out of which forward current flows.
COMMUTATION = ((0, 1), (0, 2), (1, 2), (1, 0), (2, 0), (2, 1))


@dataclass(frozen=True)
class Driver:
    """A power stage that can be bought. Its figures are defaults and bounds for `[axis.drive]`."""

    stage: Stage
    top_rate_hz: float
    dead_time_ns: float | None = None
    min_pulse_ns: float = 0
    max_duty: float = 1
    pmod: tuple[str, ...] = ()  # the signals on its Pmod plug, from pin 1 up


_PMOD_HB = Driver(Stage.ENABLE_DIR, 25e3, dead_time_ns=2000, pmod=("dir", "en", "a", "b"))

DRIVERS = {
    "pmod-hb3": _PMOD_HB,
    "pmod-hb5": _PMOD_HB,
    "pmod-dhb1": Driver(Stage.ENABLE_DIR, 16e3, dead_time_ns=6000, pmod=("en", "dir", "a", "b")),
    "drv8871": Driver(Stage.IN1_IN2, 200e3, min_pulse_ns=800),
    "tb6612": Driver(Stage.IN1_IN2, 100e3),
    "bts7960": Driver(Stage.IN_ENABLE, 25e3, min_pulse_ns=2000),
    "l298": Driver(Stage.IN_ENABLE, 25e3, min_pulse_ns=2000),
    "ir2104": Driver(Stage.IN_ENABLE, 100e3, min_pulse_ns=1000, max_duty=0.95),
}
