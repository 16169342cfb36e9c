"""What an axis gives its control cycle."""

from typing import NamedTuple


class Inputs(NamedTuple):
    """What an axis samples at a tick."""

    motion: int
    period: int
    running: bool
    powered: bool
    faulted: bool
    at_low_switch: bool
    at_high_switch: bool
