"""The observer: motion, speed and load at the next tick, from the sensor and the current."""

from ...spec.formats import FINE, UNIT
from ...spec.law import LOAD_LIMIT
from ..engine.expression import Value, clamp
from ..engine.program import Registers


def observe(r: Registers, motion: Value, mean_current: Value) -> None:
    """It keeps no position, only the motion that it expects, so distance from zero is nothing."""
    surprise = motion - r.expected
    gain = ((mean_current - r.load) * r.thrust).to(UNIT)
    coasting = ((r.speed + gain * 0.5) * r.speed_unit).to(FINE)
    r.expected = coasting - surprise * r.observer_keep
    r.speed = (r.speed + gain) + surprise * r.observer_speed
    r.load = clamp(r.load - surprise * r.observer_load, (r.powered * LOAD_LIMIT).to(UNIT))
