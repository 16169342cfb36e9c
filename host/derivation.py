"""From a machine file's SI values to register values, and what must hold for them to work."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..spec.build import Sensor
from ..spec.faults import Fault, Option, Reaction, mask
from ..spec.formats import COUNTS_PER_LINE, TIMER
from ..spec.law import SwitchingDesign
from ..spec.machine import Axis, Controller
from ..spec.register_map import AXIS, BOARD
from .device import BoardInfo
from .tuning import design, filter_clocks, free_speed, sensor_top_speed

_SPEED_UNITS = 8  # in the free speed, which leaves sixteen times that for errors and look-ahead
_RESOLVED = 100  # the least raw value of a gain that must be right within 1 %
_HANDOVER, _HANDBACK = 1 / 2, 3 / 8  # of the speed at which the vernier train stalls

RATE, INERTIA, LINES = "controller.rate_hz", "motor.inertia_kg_m2", "encoder.lines"
REFERENCE, SPEED = "encoder.reference_hz", "limits.speed_rad_s"
OBSERVER, STRAIGHT = "control.observer_rad_s", "control.straight_rad_s"


@dataclass(frozen=True)
class Derived:
    """A figure that must lie in a range. `keys` are those that can bring it there, best first."""

    name: str  # a register's; or, for a figure that is only checked, the reason for the range
    value: float
    low: float
    high: float
    keys: tuple[str, ...]

    @property
    def fits(self) -> bool:
        return self.low <= self.value <= self.high


def _setting(name: str, value: float, *keys: str, least: int | None = None) -> Derived:
    """A register's value, which must fit its format and have at least the raw value `least`."""
    format = (BOARD if name in ("period", "watchdog") else AXIS)[name].format
    low = format.lowest if least is None else least
    return Derived(name, value, format.decode(low), format.decode(format.highest), keys)


def period_clocks(controller: Controller, board: BoardInfo) -> int:
    return max(round(board.build.clock_hz / controller.rate_hz), 1)


def derive_board(controller: Controller, board: BoardInfo) -> Iterator[Derived]:
    period = period_clocks(controller, board)
    yield _setting("period", period, RATE, least=board.minimum_period)
    cycles = math.ceil(controller.watchdog_s * board.build.clock_hz / period)
    yield _setting("watchdog", cycles, "controller.watchdog_s", least=4)


def derive_axis(controller: Controller, axis: Axis, board: BoardInfo) -> Iterator[Derived]:
    clock_hz = board.build.clock_hz
    period = period_clocks(controller, board)
    cycle_s = period / clock_hz
    tuned = design(axis, clock_hz, cycle_s)
    speed_unit = free_speed(axis, clock_hz, cycle_s) / _SPEED_UNITS  # rad/s

    # A dead time is rounded up: it may be longer than asked for, never shorter.
    dead_time = max(math.ceil(axis.drive.dead_time_ns * clock_hz / 1e9), 1)
    yield _setting("dead_time", dead_time, "drive.dead_time_ns")
    reason = "the dead time may take a tenth of a cycle at most"
    yield Derived(reason, dead_time / period, 0, 0.1, ("drive.dead_time_ns", RATE))
    yield _setting("dead_duty", dead_time / period, "drive.dead_time_ns")
    yield from _sensor(axis, tuned, clock_hz, cycle_s)
    yield from _winding(axis, tuned, cycle_s, speed_unit)
    yield from _law(axis, tuned, cycle_s, speed_unit)
    yield from _faults(axis, tuned, cycle_s, speed_unit)


def _sensor(axis: Axis, tuned: SwitchingDesign, clock_hz: int, cycle_s: float) -> Iterator[Derived]:
    encoder, length = axis.encoder, filter_clocks(axis, clock_hz)
    yield _setting("filter", length, "encoder.filter_ns")
    top = sensor_top_speed(axis, clock_hz, cycle_s)
    yield Derived("the encoder cannot be read faster", tuned.top_speed_rad_s, 0, top, (SPEED,))
    if encoder.kind is not Sensor.VERNIER or not (reference := encoder.reference_hz):
        return
    # The vernier train runs from a half to one and a half times the reference, and a bit more.
    reason = "the trains' periods must pass the filter and fit the timers"
    yield Derived(reason, clock_hz / reference, 8 * (length + 1), TIMER.highest / 4, (REFERENCE,))
    lines_per_s2 = tuned.acceleration_rad_s2 * encoder.lines / math.tau
    reason = "a slower reference could slip a line in a hand-over at full acceleration"
    yield Derived(reason, lines_per_s2 / (_HANDBACK * reference) ** 2, 0, 0.25, (REFERENCE,))
    stall = COUNTS_PER_LINE * reference * cycle_s
    yield _setting("handover_speed", _HANDOVER * stall, REFERENCE, RATE, least=8)
    yield _setting("handback_speed", _HANDBACK * stall, REFERENCE, RATE)


def _winding(
    axis: Axis, tuned: SwitchingDesign, cycle_s: float, speed_unit: float
) -> Iterator[Derived]:
    motor, supply = axis.motor, axis.drive.supply_v
    resistance = motor.resistance_ohm * tuned.current_a / supply
    decay = cycle_s * motor.resistance_ohm / motor.inductance_h
    reached = -math.expm1(-decay)  # of the way to the steady current, in one cycle
    keys = ("motor.inductance_h", "drive.current_limit_a", RATE)
    yield _setting("resistance", resistance, "motor.resistance_ohm")
    yield _setting("rise", reached / resistance, *keys, least=_RESOLVED)
    yield _setting("per_rise", resistance / reached, *keys, least=_RESOLVED)
    yield _setting("mean_rise", (1 - reached / decay) / resistance, *keys)
    yield _setting("back_emf", motor.torque_constant_nm_per_a * speed_unit / supply, LINES)
    friction = motor.friction_nm / (motor.torque_constant_nm_per_a * tuned.current_a)
    reason = "friction must be less than the torque at the current limit"
    yield Derived(reason, friction, 0, 0.9, ("motor.friction_nm",))
    yield _setting("friction", friction, "motor.friction_nm")


def _law(
    axis: Axis, tuned: SwitchingDesign, cycle_s: float, speed_unit: float
) -> Iterator[Derived]:
    counts_per_rad = axis.encoder.counts_per_rad
    counts = speed_unit * cycle_s * counts_per_rad  # in a cycle, at a speed of 1
    thrust = tuned.acceleration_rad_s2 * cycle_s / speed_unit
    yield _setting("speed_unit", counts, LINES, RATE, least=_RESOLVED)
    yield _setting("per_speed_unit", 1 / counts, LINES, RATE)
    yield _setting("thrust", thrust, INERTIA, least=_RESOLVED)
    reason = "the motor must take at least four cycles to reach full speed"
    yield Derived(reason, thrust, 0, _SPEED_UNITS / 4, (INERTIA, RATE))
    yield _setting("per_thrust", 1 / thrust, INERTIA)

    # The gains that put all three of the predictor's poles at 1 − share.
    share = -math.expm1(-tuned.observer_rad_s * cycle_s)
    reason = "the observer must be slower than the control rate"
    yield Derived(reason, tuned.observer_rad_s * cycle_s, 0, 1, (OBSERVER,))
    keys = (OBSERVER, INERTIA, RATE)
    yield _setting("observer_keep", 1 - 3 * share, *keys)
    yield _setting("observer_speed", (3 - share / 2) * share**2 / counts, *keys, least=_RESOLVED)
    yield _setting("observer_load", share**3 / (thrust * counts), *keys, least=_RESOLVED // 10)

    slope_s = 1 / tuned.straight_rad_s + tuned.look_ahead_s
    look_ahead = thrust * tuned.look_ahead_s / cycle_s
    curvature = speed_unit**2 / (2 * tuned.braking_rad_s2) * counts_per_rad
    yield _setting("look_ahead", look_ahead, "control.look_ahead_s", "motor.inductance_h")
    yield _setting("slope", slope_s * speed_unit * counts_per_rad, STRAIGHT, LINES, least=_RESOLVED)
    yield _setting("knee", tuned.knee_rad_s / speed_unit, STRAIGHT, INERTIA)
    yield _setting("curvature", curvature, INERTIA, LINES, least=_RESOLVED // 10)
    keys = ("control.linear_zone_rad", STRAIGHT, INERTIA)
    yield _setting("switch_gain", tuned.switch_gain_per_rad / counts_per_rad, *keys, least=10)
    yield _setting("reach_gain", tuned.reach_gain_per_rad / counts_per_rad, STRAIGHT, INERTIA)
    yield _setting("band_floor", tuned.band_floor, "control.band_floor")
    yield _setting("top_speed", tuned.top_speed_rad_s / speed_unit, SPEED, least=_RESOLVED)


def _faults(
    axis: Axis, tuned: SwitchingDesign, cycle_s: float, speed_unit: float
) -> Iterator[Derived]:
    motor, limits, faults = axis.motor, axis.limits, axis.faults
    counts_per_rad = axis.encoder.counts_per_rad
    overspeed = 1.2 * tuned.top_speed_rad_s + tuned.knee_rad_s
    yield _setting("overspeed", overspeed / speed_unit, SPEED, STRAIGHT)
    yield _setting("rest_speed", tuned.knee_rad_s / 8 / speed_unit, STRAIGHT, INERTIA)
    following = faults.following_error_rad * counts_per_rad
    yield _setting("following_limit", following, "faults.following_error_rad", least=4096)
    yield _setting("runaway_travel", min(max(axis.encoder.lines, 8), 1 << 18), LINES)
    yield _setting("stall_cycles", round(faults.stall_s / cycle_s), "faults.stall_s", least=1)
    yield _setting("heat_rate", cycle_s / motor.thermal_time_s, "motor.thermal_time_s", least=100)
    # The modelled current never passes its limit, so a rating above that is no fault at all.
    rating = min((motor.continuous_current_a or math.inf) / tuned.current_a, 1.4)
    yield _setting("heat_limit", rating**2, "motor.continuous_current_a", least=10**6)

    yield _setting("checks_soft_limits", limits.lowest_rad is not None)
    yield _setting("lowest_position", (limits.lowest_rad or 0) * counts_per_rad)
    yield _setting("highest_position", (limits.highest_rad or 0) * counts_per_rad)

    for name, reaction in (("brake_on", Reaction.BRAKE), ("stop_on", Reaction.STOP)):
        yield _setting(name, mask(f for f in Fault if f and faults.reaction(f) is reaction))
    stop_s = 4 * overspeed / tuned.acceleration_rad_s2 + 20 / tuned.straight_rad_s
    yield _setting("stop_cycles", min(round(stop_s / cycle_s), AXIS["stop_cycles"].format.highest))
    yield _setting(
        "options",
        Option.LIMITS_NORMALLY_CLOSED * (faults.limit_switches == "normally-closed")
        | Option.LIMITS_NORMALLY_OPEN * (faults.limit_switches == "normally-open")
        | Option.STOPS_OTHERS * faults.stops_others,
    )
