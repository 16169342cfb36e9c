"""The filters on the current reference. Each has a gain of 1 at rest."""

import cmath
import math

from ...spec.laws import Filter
from ...spec.machine.tables.control import Control


def filter_for(control: Control, cycle_s: float) -> Filter:
    if control.filter == "none" or control.filter_hz is None:
        return Filter()
    angle = min(math.tau * control.filter_hz * cycle_s, math.pi)  # more is refused
    if control.filter == "fir":  # the second half of each change cancels the first half's ringing
        return Filter((0.5, 0, 0), fir_gain=0.5, delay=round(math.pi / angle))
    if control.filter == "low-pass":
        return Filter((-math.expm1(-angle), 0, 0), (-math.exp(-angle), 0))

    def quadratic(damping: float) -> tuple[float, float]:
        root = cmath.exp(angle * complex(-damping, math.sqrt(1 - damping**2)))
        return -2 * root.real, abs(root) ** 2

    zeros = quadratic(control.notch_width * control.notch_depth)
    poles = quadratic(control.notch_width)
    gain = (1 + sum(poles)) / (1 + sum(zeros))
    return Filter((gain, gain * zeros[0], gain * zeros[1]), poles)
