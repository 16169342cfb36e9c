"""The linear laws' gains, by aperiodic pole placement or by the double-ratios rule."""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...spec.laws import Gains, Law
from ...spec.machine.tables.control import Control
from .loop import Loop

_SLOWEST_POLE = 1e-6  # per cycle
_POLE_PER_NOTCH = 0.15  # poles nearer a notch's frequency would leave little phase margin
_CIRCLE = np.exp(2j * math.pi * np.arange(16) / 16)


def gains_for(loop: Loop, control: Control, inertia: float, fastest_rad_s: float) -> Gains:
    """The gains for the file's rule and keys. `fastest_rad_s` bounds a rule, but not a key."""
    ratio = control.proportional_ratio
    if control.bandwidth_hz:
        gains = with_bandwidth(loop, control.bandwidth_hz, ratio or 0)
    elif control.tuning in (None, "aperiodic"):
        gains = aperiodic(loop, fastest_rad_s, ratio or 0)
    else:
        gains = double_ratios(loop, max(loop.lag_cycles * loop.cycle_s, 0.25 / fastest_rad_s))
        if loop.law is Law.SPEED and control.tuning == "double-ratios":
            gains = replace(gains, position=0, ratio=1)
        elif control.tuning == "symmetrical-optimum":
            gains = replace(gains, ratio=1)
        gains = gains if ratio is None else replace(gains, ratio=ratio)

    given = {"speed": control.kd, "position": control.kp, "integral": control.ki}
    if loop.law is Law.SPEED:
        given = {"speed": control.kp, "position": control.ki}
    gains = replace(gains, **{k: gain / inertia for k, gain in given.items() if gain is not None})
    # With no integral, the reference can enter only through the proportional gain.
    proportional = loop.law is Law.PD or not gains.position
    return replace(gains, ratio=1) if proportional and ratio is None else gains


def double_ratios(loop: Loop, lag_s: float) -> Gains:
    """Each coefficient of the characteristic polynomial is √(2 × its neighbours' product)."""
    integral = 1 / (64 * lag_s**3) if loop.law is Law.PID else 0
    return Gains(1 / (2 * lag_s), 1 / (8 * lag_s**2), integral)


def aperiodic(loop: Loop, fastest_rad_s: float = math.inf, ratio: float = 0) -> Gains:
    """Coincident real poles, one per gain: as fast as possible, up to `fastest_rad_s`."""
    return _placed(loop, min(fastest_pole(loop, ratio), fastest_rad_s * loop.cycle_s), ratio)


@functools.lru_cache
def with_bandwidth(loop: Loop, hertz: float, ratio: float = 0) -> Gains:
    """The aperiodic gains with this bandwidth, or the fastest if it cannot be reached."""
    w = np.exp(np.array([-1j * math.tau * min(hertz * loop.cycle_s, 0.5)]))
    slow, fast = _SLOWEST_POLE, fastest_pole(loop, ratio)
    for _ in range(24):
        pole = math.sqrt(slow * fast)
        passes = abs(loop.closed(_placed(loop, pole, ratio), w)[0]) > math.sqrt(0.5)
        slow, fast = (slow, pole) if passes else (pole, fast)
    return _placed(loop, fast, ratio)


@functools.lru_cache
def fastest_pole(loop: Loop, ratio: float = 0) -> float:
    """The fastest aperiodic pole, in radians per cycle.

    As the placed poles move faster, a free pole moves towards them. Where they meet, the
    lowest-order gain peaks, which minimises the integrated error of the step response.
    """
    high = 1.5 / loop.lag_cycles
    if loop.filter.back[1]:  # a notch's poles are complex, and never meet the placed ones
        high = min(high, _POLE_PER_NOTCH * abs(np.log(np.roots([1, *loop.filter.back])[0] + 0j)))
    low = high / 100
    for _ in range(4):
        poles = np.geomspace(low, high, 40)
        falling = np.append(np.diff(_solve(loop, poles, ratio)[:, -1]) < 0, True)
        peak = int(falling.argmax())
        low, high = poles[max(peak - 1, 0)], poles[min(peak + 1, len(poles) - 1)]
    return float(poles[peak])


def _placed(loop: Loop, pole: float, ratio: float) -> Gains:
    gains = _solve(loop, np.array([max(pole, _SLOWEST_POLE)]), ratio)[0]
    speed, position, *integral = (float(g) / loop.cycle_s ** (n + 1) for n, g in enumerate(gains))
    return Gains(speed, position, sum(integral), ratio)


def _solve(loop: Loop, poles: NDArray[np.float64], ratio: float) -> NDArray[np.float64]:
    """For each pole, the gains that cancel the first Taylor coefficients of `1 / plant + law`.

    The coefficients are the Fourier series of values on a small circle around the pole.
    """
    w = np.exp(poles)[:, None] + np.expm1(poles)[:, None] / 8 * _CIRCLE
    terms = loop.terms(w, ratio)
    series = np.fft.fft([*terms, -1 / loop.plant(w)]).real[:, :, : len(terms)].transpose(1, 2, 0)
    return np.linalg.solve(series[:, :, :-1], series[:, :, -1:])[:, :, 0].astype(np.float64)
