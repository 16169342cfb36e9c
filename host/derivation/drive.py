"""The power stage's registers."""

import math
from collections.abc import Iterator

from .figure import (
    RATE,
    Basis,
    Derived,
    setting,
)


def derive_drive(basis: Basis) -> Iterator[Derived]:
    axis, clock_hz, period = basis.axis, basis.clock_hz, basis.period
    # A dead time is rounded up: it may be longer than asked for, never shorter.
    dead_time = max(math.ceil(axis.drive.dead_time_ns * clock_hz / 1e9), 1)
    yield setting("dead_time", dead_time, "drive.dead_time_ns")
    reason = "the dead time may take a tenth of a cycle at most"
    yield Derived(reason, dead_time / period, 0, 0.1, ("drive.dead_time_ns", RATE))
    yield setting("dead_duty", dead_time / period, "drive.dead_time_ns")
