"""The factors from which the switching law's bandwidths follow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rule:
    """Each bandwidth is the least of what the sensor, the rate and the winding allow.

    The sensor's scale is √(acceleration / one count): the inverse of the time that full current
    needs to make a visible move. The factors are the best of a search over unlike motors and
    rates, for settling time, overshoot, ripple at rest and error under a load step.
    """

    observer_per_sensor: float
    observer_per_rate: float
    straight_per_sensor: float
    straight_per_rate: float
    straight_per_look_ahead: float
    reach: float  # in units of straight² / acceleration, like `linear`
    linear: float | None  # whole counts make a relay chatter, so they get a linear zone


FINE_SENSOR = Rule(1.0, 0.09, 1.1, 0.11, 0.6, reach=1.4, linear=None)
