"""The registers of the observer, the laws and the current stage."""

import math
from collections.abc import Iterator

from .figure import (
    INERTIA,
    LINES,
    OBSERVER,
    RATE,
    RESOLVED,
    SPEED,
    SPEED_UNITS,
    STRAIGHT,
    Basis,
    Derived,
    setting,
)


def derive_law(basis: Basis) -> Iterator[Derived]:
    yield from _winding(basis)
    yield from _switching(basis)


def _winding(basis: Basis) -> Iterator[Derived]:
    axis, tuned, cycle_s, speed_unit = basis.axis, basis.tuned, basis.cycle_s, basis.speed_unit
    motor, supply = axis.motor, axis.drive.supply_v
    resistance = motor.resistance_ohm * tuned.current_a / supply
    decay = cycle_s * motor.resistance_ohm / motor.inductance_h
    reached = -math.expm1(-decay)  # of the way to the steady current, in one cycle
    keys = ("motor.inductance_h", "drive.current_limit_a", RATE)
    yield setting("resistance", resistance, "motor.resistance_ohm")
    yield setting("rise", reached / resistance, *keys, least=RESOLVED)
    yield setting("per_rise", resistance / reached, *keys, least=RESOLVED)
    yield setting("mean_rise", (1 - reached / decay) / resistance, *keys)
    yield setting("back_emf", motor.torque_constant_nm_per_a * speed_unit / supply, LINES)
    friction = motor.friction_nm / (motor.torque_constant_nm_per_a * tuned.current_a)
    reason = "friction must be less than the torque at the current limit"
    yield Derived(reason, friction, 0, 0.9, ("motor.friction_nm",))
    yield setting("friction", friction, "motor.friction_nm")


def _switching(basis: Basis) -> Iterator[Derived]:
    axis, tuned, cycle_s, speed_unit = basis.axis, basis.tuned, basis.cycle_s, basis.speed_unit
    counts_per_rad = axis.encoder.counts_per_rad
    counts = basis.counts_per_speed
    thrust = tuned.acceleration_rad_s2 * cycle_s / speed_unit
    yield setting("thrust", thrust, INERTIA, least=RESOLVED)
    reason = "the motor must take at least four cycles to reach full speed"
    yield Derived(reason, thrust, 0, SPEED_UNITS / 4, (INERTIA, RATE))
    yield setting("per_thrust", 1 / thrust, INERTIA)

    # The gains that put all three of the predictor's poles at 1 − share.
    share = -math.expm1(-tuned.observer_rad_s * cycle_s)
    reason = "the observer must be slower than the control rate"
    yield Derived(reason, tuned.observer_rad_s * cycle_s, 0, 1, (OBSERVER,))
    keys = (OBSERVER, INERTIA, RATE)
    yield setting("observer_keep", 1 - 3 * share, *keys)
    yield setting("observer_speed", (3 - share / 2) * share**2 / counts, *keys, least=RESOLVED)
    yield setting("observer_load", share**3 / (thrust * counts), *keys, least=RESOLVED // 10)

    slope_s = 1 / tuned.straight_rad_s + tuned.look_ahead_s
    look_ahead = thrust * tuned.look_ahead_s / cycle_s
    curvature = speed_unit**2 / (2 * tuned.braking_rad_s2) * counts_per_rad
    yield setting("look_ahead", look_ahead, "control.look_ahead_s", "motor.inductance_h")
    yield setting("slope", slope_s * speed_unit * counts_per_rad, STRAIGHT, LINES, least=RESOLVED)
    yield setting("knee", tuned.knee_rad_s / speed_unit, STRAIGHT, INERTIA)
    yield setting("curvature", curvature, INERTIA, LINES, least=RESOLVED // 10)
    keys = ("control.linear_zone_rad", STRAIGHT, INERTIA)
    yield setting("switch_gain", tuned.switch_gain_per_rad / counts_per_rad, *keys, least=10)
    yield setting("reach_gain", tuned.reach_gain_per_rad / counts_per_rad, STRAIGHT, INERTIA)
    yield setting("band_floor", tuned.band_floor, "control.band_floor")
    yield setting("top_speed", tuned.top_speed_rad_s / speed_unit, SPEED, least=RESOLVED)
