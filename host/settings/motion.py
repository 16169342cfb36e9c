"""The registers of the path, the controlled stop and the step input."""

import math
from collections.abc import Iterator

from ...spec.formats import UNIT
from ..motion.limits import limits_for
from .figure import INERTIA, LINES, RATE, RESOLVED, Basis, Derived, setting


def derive_motion(basis: Basis) -> Iterator[Derived]:
    axis, counts = basis.axis, basis.counts_per_speed
    yield setting("speed_unit", counts, LINES, RATE, least=RESOLVED)
    yield setting("per_speed_unit", 1 / counts, LINES, RATE)
    yield setting("path_lead", 0.5 + basis.tuned.lag_cycles)
    shed = stop_deceleration(basis) * basis.cycle_s / basis.speed_unit
    gently = math.floor(shed * UNIT.one) / UNIT.one
    yield setting("stop_rate", gently, "limits.acceleration_rad_s2", INERTIA, least=1)

    gear = delay = 0.0
    if steps := axis.step_dir:
        gear = math.tau * axis.encoder.counts_per_rad / steps.steps_per_turn
        delay = steps.smoothing_s / 2 / basis.cycle_s  # in each of the two stages
    yield setting("step_gear", gear, "step_dir.steps_per_turn", least=RESOLVED if steps else 0)
    yield setting("step_keep", delay / (1 + delay), "step_dir.smoothing_s")


def stop_deceleration(basis: Basis) -> float:
    """Of a controlled stop along a path, in rad/s²."""
    limit = limits_for(basis.axis, basis.tuned).acceleration_rad_s2
    return min(limit, basis.tuned.braking_rad_s2)
