"""Chirps on a gliding shaft, under a law that is too slow to disturb them.

Gliding keeps friction steady, and gives a counting sensor edges to time.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ...spec.errors import ServoError
from ..chirp import chirp_values
from ..files.machine_edit import Changes
from ..group import ServoGroup
from ..motion import plan_move
from .experiment import Experiment
from .mode import LEAD, Mode, find_mode

_LOWEST = 3  # times the frequency of the longest stroke
_HIGHEST = 0.125  # of the control rate
_BAND, _OVERLAP = 14, 1.5
_PERIODS = 2.0  # of a band's lowest frequency, in its chirp
_LEAST_CYCLES = 1000
_CURRENT_FRACTION = 0.6  # of what friction leaves; the rest is the law's
_MARGIN = 0.2  # of the travel, at either end
_CLOSE_BAND, _AGREEMENT = 1.7, 0.05
# Times the pace of the longest stroke. On timed edges an observer is slower to find a load.
_OBSERVER, _TIMED_OBSERVER = 3, 5


@dataclass(frozen=True)
class Search:
    low_hz: float
    high_hz: float
    mode: Mode | None


def search_resonance(
    experiment: Experiment, changes: Changes, pace_rad_s: float, home_rad: float
) -> Search:
    """`changes` make the file fit the rigid machine. The shaft ends at `home_rad`."""
    highest = _HIGHEST / experiment.cycle_s
    lowest = min(_LOWEST * pace_rad_s / math.tau, highest / _BAND)
    times = _TIMED_OBSERVER if experiment.description.build.times_edges else _OBSERVER
    observer = min(times * pace_rad_s, experiment.design.observer_rad_s)
    gentle: Changes = {"control.law": "pid", "control.observer_rad_s": observer}
    with experiment.set_up({**changes, **gentle}):
        try:
            experiment.servo.enable()
            mode = _first_mode(experiment, lowest, highest)
            # The law's overshoot must not take it past a soft limit that it started on.
            edge = _MARGIN / 4 * (experiment.high_rad - experiment.low_rad)
            _move(
                experiment,
                min(max(home_rad, experiment.low_rad + edge), experiment.high_rad - edge),
            )
            _arrive(experiment)
            experiment.session.sleep(2 / pace_rad_s)
            experiment.servo.require_running()
        except BaseException:
            with suppress(ServoError):
                experiment.servo.stop()
            raise
    return Search(LEAD * lowest, highest, mode)


def _first_mode(experiment: Experiment, lowest: float, highest: float) -> Mode | None:
    span = highest / lowest
    bands = math.ceil(math.log(span) / math.log(_BAND) - 1e-9)
    for band in range(bands):
        low, high = (lowest * span ** (n / bands) for n in (band, band + 1))
        if not (mode := _sweep(experiment, low, min(high * _OVERLAP, highest), _PERIODS)):
            continue
        # A second look, at another speed, tells a resonance from a flaw of the sensor.
        low, high = mode.hertz / _CLOSE_BAND, mode.hertz * _CLOSE_BAND
        again = _sweep(experiment, low, high, 4 * _PERIODS, haste=0.7)
        if again and abs(again.hertz / mode.hertz - 1) < _AGREEMENT:
            return again
    return None


def _sweep(
    experiment: Experiment, low: float, high: float, periods: float, haste: float = 1
) -> Mode | None:
    session, design, cycle_s = experiment.session, experiment.design, experiment.cycle_s
    duration = max(periods / low, _LEAST_CYCLES * cycle_s)
    round_trip = session.clock.round_trip() * cycle_s
    record_s = duration + 4 * round_trip

    margin, here = _MARGIN * (experiment.high_rad - experiment.low_rad), experiment.position_rad()
    end = max(
        experiment.low_rad + margin, experiment.high_rad - margin, key=lambda rad: abs(rad - here)
    )
    limits, glide_s = experiment.servo.limits, 1.3 * record_s + 20 * round_trip
    speed = haste * min(
        abs(end - here) / glide_s,
        limits.speed_rad_s / 2,
        _acceleration(experiment) * duration / 4,
    )
    # A resonance can multiply the rigid machine's swing, so that is kept well within the margin.
    swinging = margin / 8 * (math.tau * low) ** 2
    swinging = min(swinging, max(speed, limits.speed_rad_s / 8) * math.tau * low)
    amplitude = min(_CURRENT_FRACTION * _spare(experiment), swinging / design.acceleration_rad_s2)

    needed = speed * (glide_s + speed / _acceleration(experiment))
    _move(experiment, min(max(end, here - needed), here + needed), speed)
    session.sleep(speed / _acceleration(experiment))
    signals = [experiment.signal("position_rad"), experiment.signal("current_a")]
    every = max(math.floor(1 / (4 * high * cycle_s)), 1)
    experiment.scope.start(
        signals, record_s, every=max(every, math.ceil(record_s / cycle_s / 2500))
    )
    experiment.write_raw(chirp_values(amplitude, low, high, duration, cycle_s))
    session.sleep(duration)
    columns = experiment.scope.read()
    _arrive(experiment)
    position, current = (columns[name] for name in signals)
    acceleration = current / design.current_a * design.acceleration_rad_s2
    return find_mode(float(columns["time_s"][1]), position, acceleration, low, high)


def _spare(experiment: Experiment) -> float:
    """The allowed current minus friction's, as a fraction of the limit."""
    motor, limit = (
        experiment.session.machine.axis[experiment.index].motor,
        experiment.design.current_a,
    )
    friction = motor.friction_nm / motor.torque_constant_nm_per_a
    return (min(experiment.current_a, limit) - friction) / limit


def _acceleration(experiment: Experiment) -> float:
    gentle = _spare(experiment) / 2 * experiment.design.acceleration_rad_s2
    return min(gentle, experiment.servo.limits.acceleration_rad_s2)


def _move(experiment: Experiment, position_rad: float, speed_rad_s: float = math.inf) -> None:
    limits = replace(
        experiment.servo.limits,
        speed_rad_s=min(speed_rad_s, experiment.servo.limits.speed_rad_s),
        acceleration_rad_s2=_acceleration(experiment),
    )
    ServoGroup([experiment.servo]).start(
        lambda _, starts: plan_move([limits], starts, [position_rad], experiment.cycle_s)
    )


def _arrive(experiment: Experiment) -> None:
    experiment.session.sleep(
        experiment.session.streamer.cycles_left(experiment.index) * experiment.cycle_s
    )
    experiment.servo.require_running()
