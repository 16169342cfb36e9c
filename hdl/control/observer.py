"""The observer: motion, speed and load at the next tick, from the sensor and the current."""

from typing import NamedTuple

from ...spec.formats import FINE, UNIT
from ...spec.laws import LOAD_LIMIT
from ..compiler.expression import Value, clamp, sign
from ..compiler.program import Registers


class Before(NamedTuple):
    """From the last cycle's estimates. What changes slowly need not wait for the sensor."""

    error: Value
    speed_error: Value
    heading: Value  # its sign
    load: Value
    current: Value

    @classmethod
    def of(cls, r: Registers) -> "Before":
        speed_error = r.speed - r.path_speed
        return cls(r.error, speed_error, sign(speed_error), r.load, r.current)


def observe(r: Registers, motion: Value) -> Value:
    """Returns the mean speed up to the next tick.

    It keeps no position, only the motion that it expects, so distance from zero is nothing.
    """
    innovation = motion - r.expected
    gain = ((r.mean_current - r.load) * r.accel_per_current).to(UNIT)
    coasting = r.speed + gain * 0.5
    r.expected = (coasting * r.speed_unit).to(FINE) - innovation * r.observer_keep
    r.speed = (r.speed + gain) + innovation * r.observer_speed
    r.load = clamp(r.load - innovation * r.observer_load, (r.powered * LOAD_LIMIT).to(UNIT))
    return coasting + innovation * r.observer_speed
