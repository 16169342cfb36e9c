"""The pulse law: a relay on the duty, by the sign of the switching function alone.

With v̂ the speed, f the switching curve, A the relay amplitude and u₀ the centre duty:

    s = v̂ − clamp(v_path − f(e), top speed)
    u = u₀ − sign(s)·A·offset       for some pulses after s changes sign, and then u = u₀
    u₀ ← u₀ − sign(s)·creep + bias

It gives the current stage the current to which that duty leads.
"""

from ....spec.formats import UNIT
from ....spec.laws import LIMITED
from ...compiler.expression import clamp, constant, select, sign
from ...compiler.program import Registers
from ..observer import Estimate
from .curve_table import curve_line
from .switching import adapt_amplitude


def pulse_law(r: Registers, x: Estimate) -> None:
    adapt_amplitude(r, r.pulse_floor, constant(1))
    shrink = r.distance_scale
    base, slope = curve_line(r, x.previous.error.times(shrink))
    s = r.speed - clamp(r.path_speed - base - x.next_error * slope.times(shrink), r.top_speed)
    side = sign(s)

    # The long or short pulses after a crossing are counted, or go on while |s| grows.
    resting = select(r.pulse_count < 1, r.closing, ~(r.run < r.pulse_count))
    r.closing = s.times(side) < r.switching_function.viewed(UNIT) * side
    r.switching_function = s.viewed(r.switching_function.format)

    # A crossing ends the rest: half the offset by each side adds up to all of it, or to none.
    emf = r.speed.times(r.back_emf)
    equilibrium = emf + r.current * r.resistance
    centre = select(x.same_law, r.demand, equilibrium)
    offset = r.pulse_offset.times(r.rise).times(r.bandwidth_scale).times(r.relay_amplitude)
    half = offset.times(resting.times(0.5))
    reference = r.current + (centre - equilibrium) * r.rise + half * r.side
    r.current_reference = (reference + (half - offset) * side).to(LIMITED)
    r.torque = x.previous.load

    # The centre duty also follows the path's back-EMF, and keeps the current within its limit.
    centre += r.creep_bias + r.path_current.times(r.learnt_accel) * r.back_emf
    r.demand = emf + clamp(centre - side * r.creep - emf, r.resistance)
