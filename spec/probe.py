"""What a simulated board reports: events to check it by, and samples to draw it by."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .register_map import MOTION_STATE


class Kind(IntEnum):
    # What goes into the core. `where` is the axis, or the address of a write.
    SENSOR = 0
    LIMITS = 1
    DRIVER_FAULT = 2
    EMERGENCY_STOP = 3
    CLOCK_LOST = 4
    WRITE = 5
    HEARD = 6
    # What comes out of it.
    TICK = 7
    GATES = 8
    STATE = 9
    FAULT = 10
    WORD = 11  # a word of state has changed; `where` is its address in the engine's RAM
    DONE = 12  # the control cycle has ended, and all its words have been reported


class Event(NamedTuple):
    """A signal has `value` from `clock` on. Clock 0 is the first after reset."""

    clock: int
    kind: int
    where: int
    value: int


SAMPLE_WORDS = MOTION_STATE.end

# One axis in one control cycle. The layout is also that of `Sample` in the C++ harness.
SAMPLE = np.dtype(
    [
        ("clock", "u8"),  # of the tick
        ("angle", "f8"),  # the plant's, at the tick
        ("speed", "f8"),
        ("current", "f8"),  # the plant's mean over the cycle
        ("axis", "u4"),
        ("state", "u4"),  # at the end of the cycle
        ("fault", "u4"),
        ("words", "u4", SAMPLE_WORDS),  # as the control cycle left them
    ],
    align=True,
)
