"""Every law's design, by rule from the data-sheet values."""

import math
from dataclasses import replace

from ...spec.build import DEFAULT_RATE_HZ
from ...spec.laws import AxisTuning, Gains, Law
from ...spec.machine.schema import Axis
from .filters import filter_for
from .linear import aperiodic, gains_for
from .loop import Loop
from .observer import Corrections
from .pulse import PULSE_MARGIN, pulses_for
from .rules import rule_for
from .sensors import fastest_observer, free_speed
from .switching_curve import Approach, tabulate
from .winding import Winding

_SHARPEST_SWITCH = 1000  # limits of current per count: a relay, for all that a sensor can tell
_MARGIN, _LINEAR_MARGIN = 0.95, 0.98**2
_LINEAR_SPEED = 1.2  # times acceleration over decay rate: a linear law stops from it unsaturated
_POLE_PER_OBSERVER = 0.5  # by default, so that the loop stands half and twice the file's inertia
_POLE_PER_REVERSAL = 1.5  # faster poles ask for changes of current that the supply cannot make

# Behind a filter a relay would ring, so the switching law is linear near its switching curve.
# The bandwidths are shares of the filter's frequency.
_FILTERED_OBSERVER, _FILTERED_STRAIGHT, _FILTERED_LINEAR = 0.4, 0.07, 3.3


def design(axis: Axis, clock_hz: int, cycle_s: float) -> AxisTuning:
    control, rule, winding = axis.control, rule_for(axis), Winding.of(axis, cycle_s)
    per_amp = axis.motor.torque_constant_nm_per_a / axis.motor.inertia_kg_m2
    acceleration, sensor = per_amp * winding.current_a, _sensor_scale(axis, cycle_s)
    observer, shaping = _observer(axis, cycle_s), filter_for(control, cycle_s)

    straight = control.straight_rad_s or min(
        rule.straight_per_sensor * sensor,
        rule.straight_per_rate / cycle_s,
        rule.straight_per_look_ahead / (0.8 * cycle_s + 0.3 * winding.reversal_s),
        rule.straight_per_observer * observer,
        _FILTERED_STRAIGHT * _filter_rad_s(axis),
    )
    jerk = rule.jerk * winding.reversal_s / 4 if control.acceleration_error else 0
    look_ahead = (rule.look_ahead_cycles + shaping.lag_cycles) * cycle_s + 0.3 * winding.reversal_s
    look_ahead = look_ahead if control.look_ahead_s is None else control.look_ahead_s

    stiffness, linear, reach = straight**2 / acceleration, rule.linear, rule.reach
    if control.filter != "none":
        linear, reach = _FILTERED_LINEAR, 0
    switch_gain = _SHARPEST_SWITCH * axis.encoder.counts_per_rad
    if control.linear_zone_rad is not None:
        switch_gain = 1 / max(control.linear_zone_rad, 1 / switch_gain)
    elif linear:
        switch_gain = linear * stiffness

    imbalance = (control.braking_ratio - 1) / (control.braking_ratio + 1)
    margin = control.braking_margin or (_LINEAR_MARGIN if control.code >= Law.PD else _MARGIN)
    starting = per_amp * winding.starting_a
    braking = margin * starting / (1 + abs(imbalance))
    top_speed = axis.limits.speed_rad_s or free_speed(axis, clock_hz, cycle_s)
    pulses = pulses_for(control, winding, cycle_s, straight)
    pd, pid, speed = (_gains(axis, cycle_s, law) for law in (Law.PD, Law.PID, Law.SPEED))
    limited = pid if control.code is Law.PID else pd

    # The table serves the law of the file. Only the switching law brakes unequally.
    approach = Approach(braking * (1 - abs(imbalance)), limited.slowest_rad_s)
    if control.code is Law.SWITCHING:
        approach = Approach(braking, straight, look_ahead)
    elif control.code is Law.PULSE:
        share = (control.braking_margin or PULSE_MARGIN) / margin
        approach = Approach(share * approach.deceleration, pulses.straight_rad_s)

    # No line of the table reaches the free speed within less than a count.
    steepest = 0.99 * free_speed(axis, clock_hz, cycle_s) * axis.encoder.counts_per_rad
    approach = replace(approach, straight_rad_s=min(approach.straight_rad_s, steepest))

    # To brake at full current the inner loop needs an error. The limit is also a cycle old, and
    # the shaft goes on gaining speed while a filter turns the current round.
    lag_s = 1 / limited.speed + (1 + 2 * shaping.lag_cycles) * cycle_s
    floor = _LINEAR_SPEED * starting / limited.slowest_rad_s
    return AxisTuning(
        current_a=winding.current_a,
        acceleration_rad_s2=acceleration,
        braking_rad_s2=braking,
        imbalance=imbalance,
        top_speed_rad_s=top_speed,
        observer_rad_s=observer,
        observer_poles_rad_s=rule.poles_rad_s(observer),
        straight_rad_s=straight,
        look_ahead_s=look_ahead,
        jerk_look_ahead_s=jerk,
        switch_gain_per_rad=switch_gain,
        reach_gain_per_rad=reach * stiffness,
        band_floor=control.band_floor or (1 if control.filter != "none" else rule.band_floor),
        table=tabulate(axis, winding, approach, top_speed),
        pulses=pulses,
        pd=pd,
        pid=pid,
        speed=speed,
        limit_offset_rad_s=acceleration * lag_s,
        limit_floor_rad_s=floor if control.braking_limit else math.inf,
        filter=shaping,
    )


def loop_for(axis: Axis, cycle_s: float, law: Law) -> Loop:
    control, poles = axis.control, rule_for(axis).poles_rad_s(_observer(axis, cycle_s))
    return Loop(
        law,
        cycle_s,
        Winding.of(axis, cycle_s).lag_cycles,
        filter_for(control, cycle_s),
        Corrections.placing(poles, cycle_s) if control.feedback == "observer" else None,
        math.exp(-cycle_s / control.derivative_s) if control.derivative_s else 0,
    )


def _sensor_scale(axis: Axis, cycle_s: float) -> float:
    torque = axis.motor.torque_constant_nm_per_a * Winding.of(axis, cycle_s).starting_a
    scale = math.sqrt(torque / axis.motor.inertia_kg_m2 * axis.encoder.counts_per_rad)
    return float(scale / (cycle_s * DEFAULT_RATE_HZ) ** rule_for(axis).averaging)


def _filter_rad_s(axis: Axis) -> float:
    control = axis.control
    return (
        math.tau * control.filter_hz if control.filter != "none" and control.filter_hz else math.inf
    )


def _observer(axis: Axis, cycle_s: float) -> float:
    rule = rule_for(axis)
    return axis.control.observer_rad_s or min(
        rule.observer_per_sensor * _sensor_scale(axis, cycle_s),
        rule.observer_per_rate / cycle_s,
        fastest_observer(axis),
        _FILTERED_OBSERVER * _filter_rad_s(axis),
    )


def _gains(axis: Axis, cycle_s: float, law: Law) -> Gains:
    """The file's keys tune the file's law. The others get the default, for a change at run time."""
    control, rule, loop = axis.control, rule_for(axis), loop_for(axis, cycle_s, law)
    sensor = _sensor_scale(axis, cycle_s)
    fastest = min(rule.quiet_per_sensor * sensor, _POLE_PER_OBSERVER * _observer(axis, cycle_s))
    if law is control.code and control.tuning:
        fastest = rule.fastest_per_sensor * sensor
    if reversal_s := Winding.of(axis, cycle_s).reversal_s:
        fastest = min(fastest, _POLE_PER_REVERSAL / reversal_s)
    if law is not control.code:
        return aperiodic(loop, fastest)
    return gains_for(loop, control, axis.motor.inertia_kg_m2, fastest)
