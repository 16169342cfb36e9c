"""The forms that an axis's output can take, and the drivers that are known to take them."""

from dataclasses import dataclass
from enum import StrEnum

STAGE_PINS = 6  # the most that a form has


class Stage(StrEnum):
    """Every form is off when all its signals are low. `dir` drives nothing, and may stay high."""

    H_BRIDGE = "h-bridge"
    TORQUE = "torque"
    IN1_IN2 = "in1-in2"
    IN_ENABLE = "in-enable"
    PWM_DIR = "pwm-dir"
    ENABLE_DIR = "enable-dir"
    ANTIPHASE = "antiphase"
    SIX_STEP = "six-step"

    @property
    def signals(self) -> tuple[str, ...]:
        """From bit 0 of `gates` up."""
        return tuple(_SIGNALS[self].split())

    @property
    def is_bipolar(self) -> bool:
        """The motor sees the full supply, one way or the other, throughout the period."""
        return self in (Stage.ENABLE_DIR, Stage.ANTIPHASE)

    @property
    def has_dead_time(self) -> bool:
        return self in (Stage.H_BRIDGE, Stage.SIX_STEP, Stage.PWM_DIR, Stage.ENABLE_DIR)


_SIGNALS = {
    Stage.H_BRIDGE: "a_high a_low b_high b_low",
    Stage.TORQUE: "demand amplifier_enable",
    Stage.IN1_IN2: "in1 in2",
    Stage.IN_ENABLE: "a_in a_enable b_in b_enable",
    Stage.PWM_DIR: "pwm dir driver_enable",
    Stage.ENABLE_DIR: "en dir",
    Stage.ANTIPHASE: "pwm driver_enable",
    Stage.SIX_STEP: "a_high a_low b_high b_low c_high c_low",
}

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
