"""The pulse law: a long, a short or a centre pulse, by the side of the return function alone."""

from ...spec.formats import UNIT
from ...spec.law import LIMITED
from ..engine.expression import Value, clamp, constant, select, sign
from ..engine.program import Registers
from .current import centre_pulse
from .observer import Before
from .switching import adapt_band
from .table import return_line


def pulse_law(r: Registers, before: Before, error: Value, kept: Value) -> None:
    """`error` is that at the next tick. `kept` says that this law also ran in the last cycle."""
    adapt_band(r, r.pulse_floor, constant(1))
    base, steepness = return_line(r, before.error)
    above = r.speed - clamp(r.path_speed - base - error * steepness, r.top_speed)
    side = sign(above)

    # The long or short pulses after a crossing are counted, or go on while the distance grows.
    resting = select(r.pulse_count < 1, r.closing, ~(r.run < r.pulse_count))
    r.closing = (above & side) < r.above.viewed(UNIT) * side
    r.above = above.viewed(r.above.format)

    # A crossing ends the rest: half the offset by each side adds up to all of it, or to none.
    holding = centre_pulse(r)
    centre = select(kept, r.demand, holding)
    offset = ((r.pulse_offset * r.band).to(UNIT) * r.rise).to(UNIT)
    half = ((offset & resting) * 0.5).to(UNIT)
    wanted = r.current + half * r.side + (centre - holding) * r.rise
    r.wanted = (wanted + (half - offset) * side).to(LIMITED)
    r.torque = before.load

    # The centre pulse creeps towards the side in use and follows the path's back-EMF, but stays
    # where it keeps the current within its limit.
    centre += r.creep_bias + (r.path_current * r.thrust).to(UNIT) * r.back_emf
    emf = (r.speed * r.back_emf).to(UNIT)
    r.demand = emf + clamp(centre - side * r.creep - emf, r.resistance)
