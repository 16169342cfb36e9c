"""The lightly damped mode, if any, in the response to a chirp."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import butter, lfilter, sosfilt

from ..scope.signals import Floats

_DAMPINGS = (0.01, 0.06, 0.25)
_MOST_DAMPING = 0.5  # the back-EMF can give much of that, and a fast law takes it away again
_LEAST_EXPLAINED = 0.3  # of what a rigid machine leaves unexplained
_LEAST_PEAK = 1.0  # of the mode alone, divided by the rigid machine's response at that frequency
_LEAST_RESIDUE = 0.05
_GRID = 1.025
LEAD = 1.3  # a chirp must start this far below a mode, or its start alone is what drives it


class Mode(NamedTuple):
    hertz: float
    damping: float


def find_mode(
    step_s: float, position: Floats, acceleration: Floats, low_hz: float, high_hz: float
) -> Mode | None:
    """`acceleration` is what the current would give a rigid machine.

    The position is fitted as `(1 / s² + r / (s² + 2ζωs + ω²)) × acceleration`, which is linear in
    all but ω and ζ. The mode's free ringing is allowed whether or not it is driven, so that a
    steady tone, such as a sensor's error from line to line, is not taken for one.
    """
    passed = butter(2, low_hz, "highpass", fs=1 / step_s, output="sos")
    times = np.arange(len(position)) * step_s
    drive = acceleration - acceleration[0]
    impulse = np.append(1.0, np.zeros(len(times) - 1))

    def resonate(values: Floats, rad_s: float, damping: float) -> Floats:
        pole = np.exp(rad_s * step_s * complex(-damping, math.sqrt(1 - damping**2)))
        return np.asarray(lfilter([0, step_s**2], [1, -2 * pole.real, abs(pole) ** 2], values))

    def both_phases(values: Floats, rad_s: float) -> list[Floats]:
        return [values, np.gradient(values, step_s) / rad_s]

    # The rigid machine, with room for a delay, an error in the inductance, and slow drifts.
    rigid = resonate(drive, 0, 0)
    lagged = [
        lfilter([1], [1, -math.exp(-math.tau * hertz * step_s)], rigid)
        for hertz in np.geomspace(low_hz / 2, high_hz, 3)
    ]
    drifts = np.polynomial.chebyshev.chebvander(2 * times / times[-1] - 1, 5).T
    plain = np.array([*both_phases(rigid, 1), drive, *lagged, *drifts])
    basis = np.linalg.qr(sosfilt(passed, plain).T)[0]

    def beyond_rigid(rows: list[Floats]) -> Floats:
        columns = sosfilt(passed, np.array(rows)).T
        return np.asarray(columns - basis @ (basis.T @ columns))

    seen = beyond_rigid([position - position[0]])[:, 0]

    def errors(hertz: float, damping: float) -> tuple[float, float, float]:
        """Squared, with the driven mode and without; and the size of its residue r."""
        rad_s = math.tau * hertz
        columns = beyond_rigid(
            [row for x in (drive, impulse / step_s) for row in
             both_phases(resonate(x, rad_s, damping), rad_s)]
        )  # fmt: skip
        weights = np.linalg.lstsq(columns, seen)[0]
        free = columns[:, 2:] @ np.linalg.lstsq(columns[:, 2:], seen)[0]
        squares = (float(np.sum((seen - x) ** 2)) for x in (columns @ weights, free))
        return next(squares), next(squares), math.hypot(*weights[:2])

    def unexplained(logs: Floats) -> float:
        driven, free, _ = errors(*np.exp(logs))
        return driven / (free or 1)

    grid = np.arange(math.log(LEAD * low_hz), math.log(high_hz), math.log(_GRID))
    start = min((np.array([f, math.log(z)]) for f in grid for z in _DAMPINGS), key=unexplained)
    best = minimize(
        lambda logs: math.log(errors(*np.exp(logs))[0] or 1),
        start,
        method="Nelder-Mead",
        bounds=[(grid[0] - 0.1, grid[-1] + 0.1), (math.log(1e-4), math.log(0.9))],
        options={
            "initial_simplex": start + np.array([[0, 0], [0.01, 0], [0, -0.5]]),
            "xatol": 2e-3,
            "fatol": 1e-2,
        },
    )
    mode = Mode(*map(float, np.exp(best.x)))
    residue = errors(*mode)[2]
    rings = mode.damping < _MOST_DAMPING and residue > max(
        _LEAST_RESIDUE, 2 * mode.damping * _LEAST_PEAK
    )
    clear = unexplained(best.x) < 1 - _LEAST_EXPLAINED
    return mode if rings and clear and LEAD * low_hz < mode.hertz < high_hz else None
