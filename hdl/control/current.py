"""The current stage: a model of the winding, and a deadbeat current controller on that model.

With u the duty, i the current and v̂ the speed:

    u_eq = back_emf·v̂ + resistance·i + dead time    the equilibrium duty, which holds i
    u = u_eq + (i_ref − i) / rise                   within the longest duty
    i ← i + rise·(u − u_eq)
"""

from ...spec.build import Part, ProgramBuild
from ...spec.formats import INTEGER, UNIT, q
from ...spec.laws import BUS_DECAY, BUS_HEADROOM, CURRENT_CORRECTION, LIMITED
from ..compiler.expression import Value, constant, maximum
from ..compiler.program import Registers


def advance_winding(r: Registers) -> None:
    """Step the model over the pulse now on the bridge."""
    r.mean_current = r.current + r.duty_offset * r.mean_rise
    r.current += r.duty_offset * r.rise


def correct_winding(r: Registers, measured: Value, modelled: Value) -> None:
    """A sensor corrects the model at once, and by an integrator the duty that the model asks for.

    That closes a current loop with no steady error.
    """
    innovation = (measured - modelled) & r.has_adc
    r.lost_duty = (r.lost_duty - innovation * r.loss_gain) & r.powered
    r.current += innovation * CURRENT_CORRECTION


def modulate(r: Registers, reference: Value, build: ProgramBuild) -> None:
    """Choose the pulse that takes the current to `reference`.

    While the bridge is off the reference is zero, so the pulse matches the back-EMF and enabling
    a turning shaft gives no jolt.
    """
    needed = constant(BUS_HEADROOM, LIMITED) + abs(r.duty)
    r.bus_demand = maximum(needed, r.bus_demand * BUS_DECAY)

    equilibrium = equilibrium_duty(r) + _current_direction(r) * r.dead_duty
    if build.has(Part.CURRENT_SENSOR):
        equilibrium += r.lost_duty
    excess = r.current - reference * r.powered.to(q(25))
    fraction = (equilibrium * r.per_longest_duty).to(LIMITED) - excess * r.per_rise
    r.width = (fraction * (r.period * r.longest_duty).to(q(1))).to(INTEGER)
    r.duty = (fraction * r.longest_duty).to(UNIT)
    r.duty_offset = r.duty - equilibrium


def equilibrium_duty(r: Registers) -> Value:
    """For an ideal bridge."""
    return (r.speed * r.back_emf).to(UNIT) + r.current * r.resistance


def _current_direction(r: Registers) -> Value:
    """Zero while the ripple carries it through zero, since the dead times then cancel."""
    length = abs(r.duty)
    swing = ((length - length * length) * r.ripple).to(UNIT)
    return (swing < r.current) - (r.current < -swing)
