"""The pulse law's settings, by rule."""

from typing import NamedTuple

from ...spec.laws import Pulses
from ...spec.machine.tables.control import Control
from .winding import Winding

PULSE_MARGIN = 0.6  # of full deceleration: the rest is for the chatter


class _Factors(NamedTuple):
    """The best of a search over unlike motors and rates, for settling time, overshoot and ripple.

    The law's lag is three cycles and `per_winding` of the winding's time constant.
    """

    offset: float  # of the duty that holds full current
    slowness: float  # a slow winding gets more: the power of its share reached in a cycle
    creep: float  # of that duty, in one lag
    straight: float  # over the lag
    per_winding: float


_FACTORS = {
    "counted": _Factors(0.98, 0.28, 1.4, 0.09, 0.07),
    "measured": _Factors(0.51, 0.42, 0.43, 0.14, 0.19),
    "none": _Factors(0.73, 0.13, 0.26, 0.14, 0.53),
}


def pulses_for(control: Control, winding: Winding, cycle_s: float, straight: float) -> Pulses:
    """`straight` is the steepest switching curve that the sensor allows."""
    factors = _FACTORS[control.centre_pulses]
    lag_s = 3 * cycle_s + factors.per_winding * winding.time_constant_s
    offset = min(factors.offset * winding.resistance / winding.reached**factors.slowness, 2)
    creep = factors.creep * winding.resistance / lag_s
    creep = creep if control.creep_per_s is None else control.creep_per_s
    return Pulses(
        offset=control.pulse_offset or offset,
        creep_per_s=creep if control.order > 1 else 0,
        straight_rad_s=control.straight_rad_s or min(factors.straight / lag_s, straight),
    )
