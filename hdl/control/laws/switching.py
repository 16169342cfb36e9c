"""The switching law: which side of the switching curve, and how hard to push."""

from ....spec.formats import DISTANCE, UNIT
from ....spec.laws import (
    BAND_CEILING,
    BAND_DECAY,
    BAND_GROWTH,
    LEAST_BRAKING,
    LIMITED,
    LONG_RUN,
    LONGEST_RUN,
    SHORTFALL_DECAY,
)
from ...compiler.expression import Value, constant, maximum, minimum, sign
from ...compiler.program import Registers
from ..observer import Before
from .curve_table import curve_line


def switching_law(r: Registers, before: Before, error: Value) -> None:
    """`error` is that at the next tick."""
    short = adapt_band(r, r.band_floor, (r.powered * BAND_CEILING).to(UNIT))
    centre = before.load + r.path_current

    # The speed error once the current has come back to the centre.
    surge = r.current - centre
    look_ahead = r.look_ahead + abs(surge) * r.jerk_look_ahead
    speed_error = r.speed - (r.path_speed - surge * look_ahead)

    # The distance above the switching curve. The parabola's term is divided by `braking`;
    # multiplying the others by it finds the same side with no division.
    offset, per_error, per_speed = _line(r, before)
    knee = (r.knee * r.braking).to(UNIT)
    fast = maximum(knee, speed_error * before.heading)
    curvature = r.curvature & before.heading
    bend = (knee * curvature).to(DISTANCE) - fast * curvature
    above = offset + speed_error * per_speed + error * per_error - bend * (fast - knee)

    # Two more switching lines hold the speed within its limit.
    ahead = speed_error + r.path_speed
    above = maximum(above, (ahead - r.top_speed) * r.slope)
    above = r.switching_function = minimum(above, (ahead + r.top_speed) * r.slope)

    push = maximum(minimum(r.relay_amplitude, above * r.switch_gain), -r.relay_amplitude)
    r.current_reference = (push + (centre + above * r.reach_gain)).to(LIMITED)
    r.torque = before.load

    # The load and the path's acceleration take their share of the current.
    left = minimum(~r.shortfall, constant(1) + centre * before.heading)
    r.braking = maximum(left + left * (r.imbalance & before.heading), LEAST_BRAKING)
    _learn_shortfall(r, before, short)


def _line(r: Registers, before: Before) -> tuple[Value, Value, Value]:
    """The straight part of the switching curve, or the table's line at this distance."""
    base, steepness = curve_line(r, (before.error * r.braking).to(DISTANCE))
    slope, computed = r.slope & r.tabled, r.braking & ~r.tabled
    per_error = computed + (steepness * r.braking).to(steepness.format) * slope
    return (base * slope).to(DISTANCE), per_error, slope + r.slope * computed


def adapt_band(r: Registers, floor: Value, ceiling: Value) -> Value:
    """Widen the band after a run on one side, and narrow it while the sides alternate.

    Returns the flag that the run up to the last cycle is short.
    """
    side = sign(r.switching_function)
    r.run = minimum(constant(1) + r.run * (constant(0) < side * r.side), LONGEST_RUN)
    r.side = side
    short = r.run < LONG_RUN
    factor = constant(BAND_GROWTH) - short * (BAND_GROWTH - BAND_DECAY)
    r.relay_amplitude = maximum(minimum(ceiling, r.relay_amplitude * factor), floor)
    return short


def _learn_shortfall(r: Registers, before: Before, short: Value) -> None:
    """Acceleration per ampere that fails to come on the way out will fail to come when braking.

    The observer takes it for a load, which shows it once the current has been steady for a while.
    """
    driving = maximum(constant(0), before.current * before.heading)
    missing = ((before.load & before.heading) * (driving & ~short)).to(UNIT) - r.friction
    far = r.knee < before.speed_error * before.heading
    keep = maximum(far, SHORTFALL_DECAY)
    r.shortfall = maximum(missing, r.shortfall * keep) & r.powered
