"""The fourth-order response: a model of a supply that follows `bus_demand` with a lag.

With b the supply and u the motor's voltage, both as fractions of the full supply:

    b ← b + rise·(demand − b)
    pulse = clamp(u_wanted / b, longest duty)
    u = b·pulse
    demand ← max(|u| + headroom, decay·demand) + |u_wanted − u|

So the rest of the program keeps its units, and its model of the winding gets the voltage that the
motor really has. The last term raises the demand at once when the supply is what limits a pulse.

The registers hold 1 − b and 1/b − 1. They stay zero on an axis that only shares the program.
"""

from ...spec.laws import BUS_NEWTON_STEPS
from ..compiler.expression import Value, constant, maximum
from ..compiler.program import Registers


def follow_demand(r: Registers) -> None:
    """Step the supply over the last cycle's demand, which is the one that its pin now has."""
    r.supply_sag += (constant(1) - r.supply_sag - r.bus_demand) * r.supply_rise
    supply = constant(1) - r.supply_sag
    for _ in range(BUS_NEWTON_STEPS):
        residual = r.supply_sag - r.pulse_boost * supply
        r.pulse_boost = maximum(r.pulse_boost + residual * (r.pulse_boost + 1), 0)


def scale_pulse(r: Registers, wanted: Value) -> tuple[Value, Value]:
    """The pulse for a wanted voltage, and the voltage that it gives. Saturation is its limit."""
    pulse = wanted + wanted * r.pulse_boost
    given = pulse - pulse * r.supply_sag
    r.bus_demand += abs(wanted - given)
    return pulse, given
