"""The pulse law: a long, a short or a centre pulse, by the side of the switching curve alone."""

from ....spec.formats import UNIT
from ....spec.laws import LIMITED
from ...compiler.expression import Value, clamp, constant, select, sign
from ...compiler.program import Registers
from ..current import equilibrium_duty
from ..observer import Before
from .curve_table import curve_line
from .switching import adapt_band


def pulse_law(r: Registers, before: Before, error: Value, kept: Value) -> None:
    """`error` is that at the next tick. `kept` says that this law also ran in the last cycle."""
    adapt_band(r, r.pulse_floor, constant(1))
    base, steepness = curve_line(r, before.error)
    above = r.speed - clamp(r.path_speed - base - error * steepness, r.top_speed)
    side = sign(above)

    # The long or short pulses after a crossing are counted, or go on while the distance grows.
    resting = select(r.pulse_count < 1, r.closing, ~(r.run < r.pulse_count))
    r.closing = (above & side) < r.switching_function.viewed(UNIT) * side
    r.switching_function = above.viewed(r.switching_function.format)

    # A crossing ends the rest: half the offset by each side adds up to all of it, or to none.
    holding = equilibrium_duty(r)
    centre = select(kept, r.demand, holding)
    offset = ((r.pulse_offset * r.relay_amplitude).to(UNIT) * r.rise).to(UNIT)
    half = ((offset & resting) * 0.5).to(UNIT)
    wanted = r.current + half * r.side + (centre - holding) * r.rise
    r.current_reference = (wanted + (half - offset) * side).to(LIMITED)
    r.torque = before.load

    # The centre pulse creeps towards the side in use and follows the path's back-EMF, but stays
    # where it keeps the current within its limit.
    centre += r.creep_bias + (r.path_current * r.accel_per_current).to(UNIT) * r.back_emf
    emf = (r.speed * r.back_emf).to(UNIT)
    r.demand = emf + clamp(centre - side * r.creep - emf, r.resistance)
