"""The two laws that switch on the switching curve: by current, and by pulses."""

from typing import NamedTuple

from ....spec import laws as law
from .arithmetic import (
    ONE,
    Registers,
    clamp,
    magnitude,
    mul,
    mul_down,
    rounded,
    sat,
    sign,
    total,
    unit,
)
from .current import equilibrium_duty
from .curve_table import curve_line
from .inputs import Inputs


class Before(NamedTuple):
    """The last cycle's estimates."""

    error: int
    speed_error: int
    heading: int  # its sign
    load: int
    current: int


def switching_law(r: Registers, inputs: Inputs, before: Before, error: int) -> None:
    _adapt_band(r, r.band_floor, unit(law.BAND_CEILING) * inputs.powered)
    heading, centre = before.heading, sat(before.load + r.path_current)
    surge = sat(r.current - centre)
    look_ahead = sat(r.look_ahead + mul(magnitude(surge), r.jerk_look_ahead))
    speed_error = sat(r.speed - sat(r.path_speed - mul(surge, look_ahead)))

    # The distance above the switching curve. The computed one is multiplied by `braking`.
    if r.tabled:
        base, steepness = curve_line(r, sat(mul(before.error, r.braking)))
        offset, per_speed = mul(base, r.slope), r.slope
        per_error = sat(mul(sat(mul(steepness, r.braking)), r.slope, drop=16))
    else:
        offset, per_speed, per_error = 0, sat(mul(r.slope, r.braking)), r.braking
    knee, curvature = sat(mul(r.knee, r.braking)), sat(r.curvature * heading)
    fast = max(knee, sat(speed_error * heading))
    parabola = -mul(total(mul(knee, curvature), -mul(fast, curvature)), sat(fast - knee))
    above = total(offset, mul(speed_error, per_speed), mul(error, per_error), parabola)

    ahead = sat(speed_error + r.path_speed)
    above = max(above, mul_down(sat(ahead - r.top_speed), r.slope))
    above = r.switching_function = min(above, mul_down(sat(ahead + r.top_speed), r.slope))

    push = max(
        min(r.relay_amplitude, mul_down(above, r.switch_gain, drop=8)), sat(-r.relay_amplitude)
    )
    r.current_reference = sat(total(centre, mul(above, r.reach_gain, drop=8), push) << 7)
    r.torque = before.load

    left = min(sat(ONE - r.shortfall), sat(ONE + centre * heading))
    left = sat(left + mul(left, sat(r.imbalance * heading)))
    r.braking = max(left, unit(law.LEAST_BRAKING))

    driving = max(sat(before.current * heading), 0) if r.run >= unit(law.LONG_RUN) else 0
    missing = total(mul(sat(before.load * heading), driving), -r.friction)
    if before.speed_error * heading <= r.knee:
        r.shortfall = mul_down(r.shortfall, unit(law.SHORTFALL_DECAY))
    r.shortfall = max(r.shortfall, missing) * inputs.powered


def pulse_law(r: Registers, before: Before, error: int, kept: bool) -> None:
    _adapt_band(r, r.pulse_floor, ONE)
    base, steepness = curve_line(r, before.error)
    wanted_speed = total(r.path_speed, -base, -mul(error, steepness, drop=16))
    above = sat(r.speed - clamp(wanted_speed, r.top_speed))
    side = sign(above)

    resting = r.closing if r.pulse_count < ONE else r.run >= r.pulse_count
    r.closing = ONE if magnitude(above) < r.switching_function * side else 0
    r.switching_function = above

    # While resting, half the offset by the last side and half by this one: none but at a crossing.
    holding = equilibrium_duty(r)
    centre = r.demand if kept else holding
    offset = sat(mul(sat(mul(r.pulse_offset, r.relay_amplitude)), r.rise))
    half = rounded(offset, 1) if resting else 0
    held = total(r.current, mul(half, r.side), mul(sat(centre - holding), r.rise))
    r.current_reference = sat(sat(held + (half - offset) * side) << 7)
    r.torque = before.load

    drift = sat(r.creep_bias + mul(sat(mul(r.path_current, r.accel_per_current)), r.back_emf))
    emf = sat(mul(r.speed, r.back_emf))
    r.demand = sat(emf + clamp(total(centre, drift, -side * r.creep, -emf), r.resistance))


def _adapt_band(r: Registers, floor: int, ceiling: int) -> None:
    side = sign(r.switching_function)
    r.run = min(r.run + ONE, unit(law.LONGEST_RUN)) if side * r.side > 0 else ONE
    r.side = side * ONE
    factor = unit(law.BAND_DECAY if r.run < unit(law.LONG_RUN) else law.BAND_GROWTH)
    r.relay_amplitude = max(min(mul_down(r.relay_amplitude, factor), ceiling), floor)
