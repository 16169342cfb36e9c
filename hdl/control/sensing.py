"""From the sensors' readings to the motion of the last cycle."""

from ..engine.expression import Value
from ..engine.program import Registers


def sense_motion(r: Registers) -> Value:
    """Counts moved between the last two ticks, in the format `FINE`."""
    return r.sensed
