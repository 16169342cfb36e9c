"""The current stage: a model of the winding, and the pulse that takes it to the wanted current."""

from ...spec.formats import INTEGER, UNIT
from ..engine.expression import Value, clamp, sign
from ..engine.program import Registers


def advance_current(r: Registers) -> Value:
    """Step the model over the pulse now on the bridge. Returns the mean over this cycle."""
    mean = r.current + r.surplus * r.mean_rise
    r.current += r.surplus * r.rise
    return mean


def choose_pulse(r: Registers, wanted: Value) -> None:
    """The centre pulse holds the present current. A longer or a shorter one changes it.

    While the bridge is off the wanted current is zero, so the pulse matches the back-EMF and
    enabling a turning shaft gives no jolt.
    """
    centre = (r.current * r.resistance).to(UNIT) + r.speed * r.back_emf
    centre += (sign(r.current) & r.powered) * r.dead_duty
    change = clamp(wanted, r.powered) - r.current
    r.duty = clamp(centre + change * r.per_rise, 1)
    r.surplus = r.duty - centre
    r.width = (r.duty * r.period).to(INTEGER)
