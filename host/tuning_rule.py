"""The factors from which the laws' bandwidths follow."""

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
    averaging: float = 0  # the sensor's scale grows with this power of the rate over 20 kHz
    look_ahead_cycles: float = 0.8
    jerk: float = 0  # of the speed that is gained while the supply brings the current back
    band_floor: float = 0.02
    quiet_per_sensor: float = 0.25  # a linear law's poles, by default
    fastest_per_sensor: float = 0.5  # and under a named rule


FINE_SENSOR = Rule(
    observer_per_sensor=1.8,
    observer_per_rate=0.2,
    straight_per_sensor=1.2,
    straight_per_rate=0.1,
    straight_per_look_ahead=1.0,
    reach=1.4,
    linear=None,
    averaging=0.2,
    look_ahead_cycles=0.45,
    jerk=0.47,
    band_floor=0.01,
    quiet_per_sensor=1.2,
    fastest_per_sensor=3.3,
)
