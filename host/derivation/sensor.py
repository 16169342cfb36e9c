"""The sensors' registers."""

import math
from collections.abc import Iterator

from ...spec.axis_build import Sensor
from ...spec.formats import COUNTS_PER_LINE, TIMER
from ..sensing import filter_clocks, sensor_top_speed
from .figure import (
    RATE,
    REFERENCE,
    SPEED,
    Basis,
    Derived,
    setting,
)

_HANDOVER, _HANDBACK = 1 / 2, 3 / 8  # of the speed at which the vernier train stalls


def derive_sensor(basis: Basis) -> Iterator[Derived]:
    axis, tuned, clock_hz, cycle_s = basis.axis, basis.tuned, basis.clock_hz, basis.cycle_s
    encoder, length = axis.encoder, filter_clocks(axis, clock_hz)
    yield setting("filter", length, "encoder.filter_ns")
    top = sensor_top_speed(axis, clock_hz, cycle_s)
    yield Derived("the encoder cannot be read faster", tuned.top_speed_rad_s, 0, top, (SPEED,))
    if encoder.kind is not Sensor.VERNIER or not (reference := encoder.reference_hz):
        return
    # The vernier train runs from a half to one and a half times the reference, and a bit more.
    reason = "the trains' periods must pass the filter and fit the timers"
    yield Derived(reason, clock_hz / reference, 8 * (length + 1), TIMER.highest / 4, (REFERENCE,))
    lines_per_s2 = tuned.acceleration_rad_s2 * encoder.lines / math.tau
    reason = "a slower reference could slip a line in a hand-over at full acceleration"
    yield Derived(reason, lines_per_s2 / (_HANDBACK * reference) ** 2, 0, 0.25, (REFERENCE,))
    stall = COUNTS_PER_LINE * reference * cycle_s
    yield setting("handover_speed", _HANDOVER * stall, REFERENCE, RATE, least=8)
    yield setting("handback_speed", _HANDBACK * stall, REFERENCE, RATE)
