"""The switching law's design, by rule from the data-sheet values."""

import math
from dataclasses import dataclass

from ..spec.build import Sensor
from ..spec.formats import COUNTS_PER_LINE
from ..spec.law import SwitchingDesign
from ..spec.machine import Axis

MAX_COUNTS_PER_CYCLE = 1000  # half of what a cycle's motion can hold
_SHARPEST_SWITCH = 1000  # limits of current per count: a relay, for all that a sensor can tell


@dataclass(frozen=True)
class _Rule:
    """Each bandwidth is the least of what the sensor, the rate and the winding allow.

    The sensor's scale is √(acceleration / one count): the inverse of the time that full current
    needs to make a visible move. The factors are the best of a search over unlike motors and
    rates, for settling time, overshoot, ripple at rest and error under a load step.
    """

    observer_per_sensor: float
    observer_per_rate: float
    straight_per_sensor: float
    straight_per_rate: float
    straight_per_look_ahead: float
    reach: float  # in units of straight² / acceleration, like `linear`
    linear: float | None  # whole counts make a relay chatter, so they get a linear zone


_RULES = {
    Sensor.VERNIER: _Rule(1.0, 0.09, 1.1, 0.11, 0.6, reach=1.4, linear=None),
    Sensor.QUADRATURE: _Rule(0.4, 0.05, 0.38, 0.11, 0.6, reach=0, linear=3.0),
}
_OBSERVER_PER_REFERENCE = 0.1  # a vernier's reading is as old as the reference's last period


def filter_clocks(axis: Axis, clock_hz: int) -> int:
    return math.ceil(axis.encoder.filter_ns * clock_hz / 1e9)


def sensor_top_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """In rad/s, with room for uneven edges and for the overspeed fault to act first."""
    edges_per_s = clock_hz / (filter_clocks(axis, clock_hz) + 1)
    counts_per_edge = 1 if axis.encoder.kind is Sensor.QUADRATURE else COUNTS_PER_LINE / 2
    counts_per_s = min(0.6 * edges_per_s * counts_per_edge, MAX_COUNTS_PER_CYCLE / cycle_s)
    return counts_per_s / axis.encoder.counts_per_rad


def free_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """The top speed if the file sets none: where the back-EMF meets the supply, or the sensor's."""
    no_load = axis.drive.supply_v / axis.motor.torque_constant_nm_per_a
    return min(no_load, sensor_top_speed(axis, clock_hz, cycle_s))


def design(axis: Axis, clock_hz: int, cycle_s: float) -> SwitchingDesign:
    motor, drive, control = axis.motor, axis.drive, axis.control
    rule, counts_per_rad = _RULES[axis.encoder.kind], axis.encoder.counts_per_rad
    current = min(drive.current_limit_a, drive.supply_v / motor.resistance_ohm)
    acceleration = motor.torque_constant_nm_per_a * current / motor.inertia_kg_m2
    sensor = math.sqrt(acceleration * counts_per_rad)

    reversal_s = 2 * current * motor.inductance_h / drive.supply_v
    natural_look_ahead = 0.8 * cycle_s + 0.3 * reversal_s
    observer = min(rule.observer_per_sensor * sensor, rule.observer_per_rate / cycle_s)
    if axis.encoder.kind is Sensor.VERNIER and axis.encoder.reference_hz:
        observer = min(observer, _OBSERVER_PER_REFERENCE * axis.encoder.reference_hz)
    straight = control.straight_rad_s or min(
        rule.straight_per_sensor * sensor,
        rule.straight_per_rate / cycle_s,
        rule.straight_per_look_ahead / natural_look_ahead,
        1.25 * observer,
    )

    stiffness = straight**2 / acceleration
    switch_gain = _SHARPEST_SWITCH * counts_per_rad
    if control.linear_zone_rad is not None:
        switch_gain = 1 / max(control.linear_zone_rad, 1 / switch_gain)
    elif rule.linear:
        switch_gain = rule.linear * stiffness

    return SwitchingDesign(
        current_a=current,
        acceleration_rad_s2=acceleration,
        braking_rad_s2=control.braking_margin * acceleration,
        top_speed_rad_s=axis.limits.speed_rad_s or free_speed(axis, clock_hz, cycle_s),
        observer_rad_s=control.observer_rad_s or observer,
        straight_rad_s=straight,
        look_ahead_s=natural_look_ahead if control.look_ahead_s is None else control.look_ahead_s,
        switch_gain_per_rad=switch_gain,
        reach_gain_per_rad=rule.reach * stiffness,
        band_floor=control.band_floor,
    )
