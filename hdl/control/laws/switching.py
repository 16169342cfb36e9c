"""The switching law: proximate time-optimal control, with a relay whose amplitude adapts.

With e the position error, v the speed error once the current has slewed back to i_ff, a the
nominal deceleration and β the fraction of it that is usable:

    i_ff = d̂ + the path's current
    s = β·(e + τ·v) + sign(v)·max(|v| − β·v_knee, 0)² / 2a      the switching function
    i_ref = i_ff − clamp(g·s, A) − g_r·s

So s = 0 is a line of slope 1/τ near the origin, and a braking parabola beyond the knee. The relay
amplitude A grows while s keeps its sign, and decays while it alternates.
"""

from ....spec.formats import DISTANCE, UNIT
from ....spec.laws import (
    AMPLITUDE_DECAY,
    AMPLITUDE_GROWTH,
    LIMITED,
    LONG_RUN,
    LONGEST_RUN,
    MAX_AMPLITUDE,
    MIN_BRAKING,
    SHORTFALL_DECAY,
)
from ...compiler.expression import Flag, Value, constant, maximum, minimum, sign
from ...compiler.program import Registers
from ..observer import Estimate, Previous
from .curve_table import curve_line


def switching_law(r: Registers, x: Estimate) -> None:
    previous, heading = x.previous, x.previous.heading
    alternating = adapt_amplitude(r, r.band_floor, (r.powered * MAX_AMPLITUDE).to(UNIT))
    feedforward = previous.load + r.path_current

    net_current = r.current - feedforward
    look_ahead = r.look_ahead + abs(net_current) * r.jerk_look_ahead
    speed_error = r.speed - (r.path_speed - net_current * look_ahead)

    # The parabola's term would be divided by β. Multiplying the others by it keeps the sign of s.
    offset, per_error, per_speed = _line(r, previous)
    knee = r.knee.times(r.braking)
    fast = maximum(knee, speed_error * heading)
    curvature = r.curvature.times(heading)
    bend = (knee * curvature).to(DISTANCE) - fast * curvature
    s = offset + speed_error * per_speed + x.next_error * per_error - bend * (fast - knee)

    # Two more switching lines hold the speed within its limit.
    speed = speed_error + r.path_speed
    s = maximum(s, (speed - r.top_speed) * r.slope)
    s = r.switching_function = minimum(s, (speed + r.top_speed) * r.slope)

    # Both gains are stored negated.
    relay = maximum(minimum(r.relay_amplitude, s * r.switch_gain), -r.relay_amplitude)
    r.current_reference = (relay + (feedforward + s * r.reach_gain)).to(LIMITED)
    r.torque = previous.load

    # β = min(1 − shortfall, 1 + sign(v)·i_ff): the load and the path use some of the current.
    usable = minimum(1 - r.shortfall, constant(1) + feedforward * heading)
    r.braking = maximum(usable + usable * r.imbalance.times(heading), MIN_BRAKING)
    _learn_shortfall(r, previous, alternating)


def _line(r: Registers, previous: Previous) -> tuple[Value, Value, Value]:
    """The linear terms of s: those of the linear zone, or of the table's row at this distance."""
    base, slope = curve_line(r, previous.error.times(r.braking))
    tabled, computed = r.slope & r.tabled, r.braking & ~r.tabled
    per_error = computed + slope.times(r.braking) * tabled
    return (base * tabled).to(DISTANCE), per_error, tabled + r.slope * computed


def adapt_amplitude(r: Registers, floor: Value, ceiling: Value) -> Flag:
    """Raise the relay amplitude after a run on one side, and lower it while the sides alternate.

    Returns whether they alternated up to the last cycle.
    """
    side = sign(r.switching_function)
    r.run = minimum(constant(1) + r.run * (constant(0) < side * r.side), LONGEST_RUN)
    r.side = side
    alternating = r.run < LONG_RUN
    factor = constant(AMPLITUDE_GROWTH) - alternating * (AMPLITUDE_GROWTH - AMPLITUDE_DECAY)
    r.relay_amplitude = maximum(minimum(ceiling, r.relay_amplitude * factor), floor)
    return alternating


def _learn_shortfall(r: Registers, previous: Previous, alternating: Flag) -> None:
    """If the axis accelerates less than modelled, it will brake less too, and must start earlier.

    The observer takes the difference for a load, once the current has been steady for a while.
    """
    driving = maximum(constant(0), previous.current * previous.heading)
    missing = previous.load.times(previous.heading).times(driving & ~alternating) - r.friction
    beyond_knee = r.knee < previous.speed_error * previous.heading
    keep = maximum(beyond_knee, SHORTFALL_DECAY)
    r.shortfall = maximum(missing, r.shortfall * keep) & r.powered
