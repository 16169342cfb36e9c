"""What an axis gives its control cycle."""

from typing import NamedTuple


class Edge(NamedTuple):
    """The last edge between two ticks."""

    direction: int  # 1 or −1
    boundary: int  # which of a line's four edges
    age: int  # clocks from it to the second tick


class Inputs(NamedTuple):
    """What an axis samples at a tick."""

    motion: int
    period: int  # in the unit of `width`: a clock over 2 ** DITHER_BITS
    running: bool
    powered: bool
    faulted: bool
    at_low_switch: bool
    at_high_switch: bool
    steps: int = 0
    since_index: int = 0
    edge: Edge | None = None
    no_edge: bool = False  # edges are timed, and none came
    adc_reading: int | None = None
    no_current: bool = False
