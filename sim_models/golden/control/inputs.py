"""What an axis gives its control cycle, and what the cycle gives its law."""

from typing import NamedTuple


class Edge(NamedTuple):
    """The last edge between two ticks."""

    direction: int  # 1 or −1
    boundary: int  # which of a line's four edges
    age: int  # clocks from it to the second tick


class Inputs(NamedTuple):
    """What an axis samples at a tick."""

    motion: int
    period: int  # in the unit of `width`: a clock divided by 2 ** DITHER_BITS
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


class Previous(NamedTuple):
    """The last cycle's estimates."""

    error: int
    speed_error: int
    heading: int  # its sign
    load: int
    current: int


class Estimate(NamedTuple):
    """What a law is given besides the registers."""

    previous: Previous
    error: int  # at this tick
    path_lead: int  # how much farther than the shaft the target moves by the next tick
    mean_speed: int  # up to the next tick
    same_law: bool  # it also ran in the last cycle
