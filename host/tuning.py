"""The switching law's design, by rule from the data-sheet values."""

import math

from ..spec.law import SwitchingDesign
from ..spec.machine import Axis
from .sensing import fastest_observer, free_speed, rule_for

_SHARPEST_SWITCH = 1000  # limits of current per count: a relay, for all that a sensor can tell


def design(axis: Axis, clock_hz: int, cycle_s: float) -> SwitchingDesign:
    motor, drive, control = axis.motor, axis.drive, axis.control
    rule, counts_per_rad = rule_for(axis), axis.encoder.counts_per_rad
    current = min(drive.current_limit_a, drive.supply_v / motor.resistance_ohm)
    acceleration = motor.torque_constant_nm_per_a * current / motor.inertia_kg_m2
    sensor = math.sqrt(acceleration * counts_per_rad)

    reversal_s = 2 * current * motor.inductance_h / drive.supply_v
    natural_look_ahead = 0.8 * cycle_s + 0.3 * reversal_s
    observer = min(rule.observer_per_sensor * sensor, rule.observer_per_rate / cycle_s)
    observer = min(observer, fastest_observer(axis))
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
