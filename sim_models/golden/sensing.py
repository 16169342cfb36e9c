"""From the sensors' readings to the motion of the last cycle."""

from .arithmetic import Registers
from .inputs import Inputs


def sense_motion(r: Registers, inputs: Inputs) -> int:
    """Counts moved between the last two ticks, in the format `DISTANCE`."""
    return inputs.motion
