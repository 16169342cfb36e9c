"""Free play between the rotor and the load, from bursts of a sine on a gliding shaft.

The centre of mass moves as the rigid machine would, with acceleration a. The rotor's position x
differs from it by r, and with g the load's inertia divided by the rotor's,

    r = h · sign(F) + F / ω²   while the two touch, where  F = (1 + g) · a − x″
    F = 0                      while they do not, and |r| < h.

F is the coupling's torque divided by the rotor's inertia, and the play is 2h · (1 + g) / g. A
coupling that is only elastic has h = 0. A sensor on the load sees g = −1, and only the part 2h.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..scope.signals import Floats
from .experiment import Experiment
from .rigid import travel
from .strokes import Outcome
from .sweeps import Wave, fastest_glide, glide, strongest_wave

_SWINGS_RAD = (math.radians(1.5), math.radians(0.3))  # amplitudes of the rigid machine
_LARGEST_SWING = 0.01  # of the travel
_MOST_BURSTS = 6
_PERIODS = 4
_LEAST_CYCLES = 160  # in a period, so that a flight across the play takes many
_SMOOTHING = 1 / 120  # of a period
_RATIOS = (-1, *np.geomspace(0.2, 12, 60))
_FLIGHT_TOLERANCE = 0.2  # of g · a
_LEAST_FLIGHT = 0.08  # of the samples
_CONTACT = 0.3  # of the largest F
_LEAST_CLEARANCE = 2  # h, divided by the RMS error of the fit
_AGREEMENT = 1.4  # between two bursts


class Backlash(NamedTuple):
    rad: float  # the whole free play
    is_least: bool  # the sensor is on the load, so there is more than this


def measure_backlash(experiment: Experiment, strokes: Outcome) -> Backlash | None:
    """Play counts only if two bursts agree on it. Later bursts suit the play that was seen."""
    gearing = experiment.description.encoder.gearing
    swings, seen = [swing / gearing for swing in _SWINGS_RAD], list[Backlash]()
    for _ in range(_MOST_BURSTS):
        if not swings:
            break
        if found := find_backlash(*_burst(experiment, strokes, swings.pop(0))):
            for other in seen:
                if (
                    other.is_least == found.is_least
                    and 1 / _AGREEMENT < other.rad / found.rad < _AGREEMENT
                ):
                    return found._replace(rad=float(f"{(found.rad + other.rad) / 2:.3g}"))
            seen.append(found)
            swings[:0] = (found.rad, 2.5 * found.rad)
    return None


def _burst(
    experiment: Experiment, strokes: Outcome, swing_rad: float
) -> tuple[float, Floats, Floats, float]:
    swing_rad = min(swing_rad, _LARGEST_SWING * experiment.width_rad)
    fastest = math.tau / (_LEAST_CYCLES * experiment.cycle_s)
    rad_s = min(math.sqrt(strongest_wave(experiment) / swing_rad), fastest)
    hertz = rad_s / math.tau
    wave = Wave(swing_rad * rad_s**2, hertz, hertz, _PERIODS / hertz)
    speed = fastest_glide(experiment, wave.duration_s)
    return *glide(experiment, strokes, speed, wave, 1), hertz


def find_backlash(
    step_s: float, position: Floats, acceleration: Floats, hertz: float
) -> Backlash | None:
    """`acceleration` is the rigid machine's, between each position and the next."""
    width = max(_SMOOTHING / hertz / step_s, 1)
    kept = slice(round(0.25 / hertz / step_s), -math.ceil(5 * width))

    def smooth(values: Floats) -> Floats:
        return np.asarray(gaussian_filter1d(values, width, mode="nearest"))

    def curvature(values: Floats) -> Floats:
        return np.diff(values, 2, prepend=values[0], append=values[-1])[kept] / step_s**2

    shaft, centre = smooth(position - position[0]), smooth(travel(acceleration, step_s))
    seen, rigid, offset = curvature(shaft), curvature(centre), (shaft - centre)[kept]
    # The centre of mass is known but for a slow drift, and errors in its scale and its delay.
    drifts = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(seen)), _PERIODS + 1)
    unknown = np.column_stack([drifts, centre[kept], np.gradient(centre)[kept]])
    driven = abs(rigid) > abs(rigid).max() / 3

    def flying(ratio: float) -> Floats:
        error = abs(seen - (1 + ratio) * rigid)
        return np.asarray(driven & (error < _FLIGHT_TOLERANCE * abs(ratio * rigid)))

    ratio = max(_RATIOS, key=lambda each: flying(each).sum())
    for _ in range(2):
        if (free := flying(ratio)).mean() < _LEAST_FLIGHT:
            return None
        if ratio > 0:
            ratio = float(np.median(seen[free] / rigid[free])) - 1

    force = (1 + ratio) * rigid - seen
    touching = abs(force) > _CONTACT * np.percentile(abs(force), 98)
    columns = np.column_stack([np.sign(force), force, np.gradient(force), unknown])
    scales = np.linalg.norm(columns, axis=0)
    weights = np.linalg.lstsq(columns[touching] / scales, offset[touching])[0] / scales
    half = float(weights[0])
    error = float(np.std((offset - columns @ weights)[touching]))
    if half < _LEAST_CLEARANCE * error:
        return None
    return Backlash(2 * half * ((1 + ratio) / ratio if ratio > 0 else 1), bool(ratio < 0))
