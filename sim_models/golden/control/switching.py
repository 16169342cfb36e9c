"""The two laws that switch on the switching curve: by current, and by pulses."""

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
from .inputs import Estimate, Inputs


def switching_law(r: Registers, inputs: Inputs, x: Estimate) -> None:
    previous, error = x.previous, sat(x.error - x.path_lead)
    _adapt_amplitude(r, r.band_floor, unit(law.MAX_AMPLITUDE) * inputs.powered)
    heading, feedforward = previous.heading, sat(previous.load + r.path_current)
    net_current = sat(r.current - feedforward)
    look_ahead = sat(r.look_ahead + mul(magnitude(net_current), r.jerk_look_ahead))
    speed_error = sat(r.speed - sat(r.path_speed - mul(net_current, look_ahead)))

    # The switching function. The computed one is multiplied by `braking`.
    if r.tabled:
        base, slope = curve_line(r, sat(mul(previous.error, r.braking)))
        offset, per_speed = mul(base, r.slope), r.slope
        per_error = sat(mul(sat(mul(slope, r.braking)), r.slope, drop=16))
    else:
        offset, per_speed, per_error = 0, sat(mul(r.slope, r.braking)), r.braking
    knee, curvature = sat(mul(r.knee, r.braking)), sat(r.curvature * heading)
    fast = max(knee, sat(speed_error * heading))
    parabola = -mul(total(mul(knee, curvature), -mul(fast, curvature)), sat(fast - knee))
    s = total(offset, mul(speed_error, per_speed), mul(error, per_error), parabola)

    ahead = sat(speed_error + r.path_speed)
    s = max(s, mul_down(sat(ahead - r.top_speed), r.slope))
    s = r.switching_function = min(s, mul_down(sat(ahead + r.top_speed), r.slope))

    relay = max(min(r.relay_amplitude, mul_down(s, r.switch_gain, drop=8)), sat(-r.relay_amplitude))
    r.current_reference = sat(total(feedforward, mul(s, r.reach_gain, drop=8), relay) << 7)
    r.torque = previous.load

    left = min(sat(ONE - r.shortfall), sat(ONE + feedforward * heading))
    left = sat(left + mul(left, sat(r.imbalance * heading)))
    r.braking = max(left, unit(law.MIN_BRAKING))

    driving = max(sat(previous.current * heading), 0) if r.run >= unit(law.LONG_RUN) else 0
    missing = total(mul(sat(previous.load * heading), driving), -r.friction)
    if previous.speed_error * heading <= r.knee:
        r.shortfall = mul_down(r.shortfall, unit(law.SHORTFALL_DECAY))
    r.shortfall = max(r.shortfall, missing) * inputs.powered


def pulse_law(r: Registers, inputs: Inputs, x: Estimate) -> None:
    previous, error = x.previous, sat(x.error - x.path_lead)
    _adapt_amplitude(r, r.pulse_floor, ONE)
    base, slope = curve_line(r, previous.error)
    speed_demand = total(r.path_speed, -base, -mul(error, slope, drop=16))
    s = sat(r.speed - clamp(speed_demand, r.top_speed))
    side = sign(s)

    resting = r.closing if r.pulse_count < ONE else r.run >= r.pulse_count
    r.closing = ONE if magnitude(s) < r.switching_function * side else 0
    r.switching_function = s

    # While resting, half the offset by the last side and half by this one: none but at a crossing.
    equilibrium = equilibrium_duty(r)
    centre = r.demand if x.same_law else equilibrium
    offset = sat(mul(sat(mul(r.pulse_offset, r.relay_amplitude)), r.rise))
    half = rounded(offset, 1) if resting else 0
    held = total(r.current, mul(half, r.side), mul(sat(centre - equilibrium), r.rise))
    r.current_reference = sat(sat(held + (half - offset) * side) << 7)
    r.torque = previous.load

    drift = sat(r.creep_bias + mul(sat(mul(r.path_current, r.accel_per_current)), r.back_emf))
    emf = sat(mul(r.speed, r.back_emf))
    r.demand = sat(emf + clamp(total(centre, drift, -side * r.creep, -emf), r.resistance))


def _adapt_amplitude(r: Registers, floor: int, ceiling: int) -> None:
    side = sign(r.switching_function)
    r.run = min(r.run + ONE, unit(law.LONGEST_RUN)) if side * r.side > 0 else ONE
    r.side = side * ONE
    factor = unit(law.AMPLITUDE_DECAY if r.run < unit(law.LONG_RUN) else law.AMPLITUDE_GROWTH)
    r.relay_amplitude = max(min(mul_down(r.relay_amplitude, factor), ceiling), floor)
