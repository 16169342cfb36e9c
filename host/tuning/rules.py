"""The factors from which the laws' bandwidths follow, for each kind of sensor."""

import math
from dataclasses import dataclass, replace

from ...spec.machine.schema import Axis


@dataclass(frozen=True, kw_only=True)
class Rule:
    """Each bandwidth is the least of what the sensor, the rate and the winding allow.

    The sensor's scale is √(acceleration / one count): the inverse of the time that full current
    needs to make a visible move. The factors are the best of a search over unlike motors and
    rates, for settling time, overshoot, ripple at rest and error under a load step.
    """

    observer_per_sensor: float
    observer_per_rate: float
    observer_poles: tuple[float, float, float] = (1, 1, 1)  # as shares of its bandwidth
    straight_per_sensor: float
    straight_per_rate: float
    straight_per_look_ahead: float
    straight_per_observer: float = 1.25
    reach: float  # in units of straight² / acceleration, like `linear`
    linear: float | None  # whole counts make a relay chatter, so they get a linear zone
    averaging: float = 0  # the sensor's scale grows with this power of the rate over 20 kHz
    stale_rate: float = 0.25  # gained in each of the observer's time constants with no edge
    look_ahead_cycles: float = 0.8
    jerk: float = 0  # of the speed that is gained while the supply brings the current back
    band_floor: float = 0.02
    quiet_per_sensor: float = 0.25  # a linear law's poles, by default
    fastest_per_sensor: float = 0.5  # and under a named rule

    def poles_rad_s(self, observer_rad_s: float) -> tuple[float, float, float]:
        a, b, c = (share * observer_rad_s for share in self.observer_poles)
        return a, b, c


_FINE = Rule(
    observer_per_sensor=2.0,
    observer_per_rate=0.2,
    straight_per_sensor=1.2,
    straight_per_rate=0.15,
    straight_per_look_ahead=1.0,
    reach=1.7,
    linear=None,
    averaging=0.2,
    look_ahead_cycles=0.45,
    jerk=0.47,
    band_floor=0.01,
    quiet_per_sensor=1.2,
    fastest_per_sensor=3.3,
)

# A timed edge is rare and exact, so the observer takes its position whole, and only smooths the
# speed and the load.
_TIMED = Rule(
    observer_per_sensor=0.55,
    observer_per_rate=0.25,
    observer_poles=(0.375, 0.375, math.inf),
    straight_per_sensor=0.69,
    straight_per_rate=0.2,
    straight_per_look_ahead=0.68,
    reach=0.65,
    linear=1.5,
    stale_rate=0.19,
    look_ahead_cycles=0.35,
    jerk=0.05,
    band_floor=0.025,
)

# Answers the first edge with the whole current. Only friction brings it to rest.
_STIFF = replace(
    _TIMED,
    observer_per_sensor=1.5,
    observer_per_rate=0.64,
    straight_per_sensor=5,
    straight_per_rate=0.64,
    straight_per_look_ahead=3.5,
    straight_per_observer=3.4,
    reach=0.16,
    linear=0.7,
    stale_rate=0.08,
    look_ahead_cycles=0,
    jerk=0.02,
    band_floor=0.01,
)

_COUNTED = Rule(
    observer_per_sensor=0.4,
    observer_per_rate=0.05,
    straight_per_sensor=0.38,
    straight_per_rate=0.11,
    straight_per_look_ahead=0.6,
    reach=0,
    linear=3.0,
)


def rule_for(axis: Axis) -> Rule:
    if axis.build.times_edges:
        return _STIFF if axis.control.tuning == "stiff" else _TIMED
    return _FINE if axis.encoder.kind.has_reference else _COUNTED
