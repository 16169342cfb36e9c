"""The current stage: a model of the winding, and the deadbeat current controller."""

from ...spec.formats import INTEGER, UNIT, q
from ...spec.laws import BUS_DECAY, BUS_HEADROOM, CURRENT_CORRECTION, LIMITED
from ..compiler.expression import Value, constant, maximum
from ..compiler.program import Registers


def advance_current(r: Registers, measured: Value, is_measured: Value) -> None:
    """Step the model over the pulse now on the bridge.

    A sensor corrects the model at once, and in time the duty that it asks for, which closes a
    current loop with no steady error.
    """
    news = (measured - r.mean_current) & is_measured
    r.lost_duty = (r.lost_duty - news * r.loss_gain) & r.powered
    r.mean_current = r.current + r.duty_offset * r.mean_rise
    r.current = r.current + r.duty_offset * r.rise + news * CURRENT_CORRECTION


def choose_pulse(r: Registers, wanted: Value) -> None:
    """The centre pulse holds the present current. A longer or a shorter one changes it.

    While the bridge is off the current reference is zero, so the pulse matches the back-EMF and
    enabling a turning shaft gives no jolt.
    """
    needed = constant(BUS_HEADROOM, LIMITED) + abs(r.duty)
    r.bus_demand = maximum(needed, r.bus_demand * BUS_DECAY)

    centre = equilibrium_duty(r) + _current_direction(r) * r.dead_duty + r.lost_duty
    excess = r.current - wanted * r.powered.to(q(25))
    share = (centre * r.per_longest_duty).to(LIMITED) - excess * r.per_rise
    r.width = (share * (r.period * r.longest_duty).to(q(1))).to(INTEGER)
    r.duty = (share * r.longest_duty).to(UNIT)
    r.duty_offset = r.duty - centre


def equilibrium_duty(r: Registers) -> Value:
    """For an ideal bridge."""
    return (r.speed * r.back_emf).to(UNIT) + r.current * r.resistance


def _current_direction(r: Registers) -> Value:
    """Zero while the ripple carries it through zero, since the dead times then cancel."""
    length = abs(r.duty)
    swing = ((length - length * length) * r.ripple).to(UNIT)
    return (swing < r.current) - (r.current < -swing)
