"""Chirps on a gliding shaft, under a law that is too slow to disturb them.

Gliding keeps friction steady, and gives a counting sensor edges to time.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ...spec.errors import ServoError
from ..chirp import chirp_values
from ..files.machine_edit import Changes
from ..motion import plan_move
from ..servo import ServoGroup
from .bench import Bench
from .mode import LEAD, Mode, find_mode

_LOWEST = 3  # times the frequency of the longest stroke
_HIGHEST = 0.125  # of the control rate
_BAND, _OVERLAP = 14, 1.5
_PERIODS = 2.0  # of a band's lowest frequency, in its chirp
_LEAST_CYCLES = 1000
_CURRENT_SHARE = 0.6  # of what friction leaves; the rest is the law's
_MARGIN = 0.2  # of the travel, at either end
_CLOSE_BAND, _AGREEMENT = 1.7, 0.05
# Times the pace of the longest stroke. On timed edges an observer is slower to find a load.
_OBSERVER, _TIMED_OBSERVER = 3, 5


@dataclass(frozen=True)
class Search:
    low_hz: float
    high_hz: float
    mode: Mode | None


def search_resonance(bench: Bench, changes: Changes, pace_rad_s: float, home_rad: float) -> Search:
    """`changes` make the file fit the rigid machine. The shaft ends at `home_rad`."""
    highest = _HIGHEST / bench.cycle_s
    lowest = min(_LOWEST * pace_rad_s / math.tau, highest / _BAND)
    times = _TIMED_OBSERVER if bench.description.build.times_edges else _OBSERVER
    observer = min(times * pace_rad_s, bench.design.observer_rad_s)
    gentle: Changes = {"control.law": "pid", "control.observer_rad_s": observer}
    with bench.set_up({**changes, **gentle}):
        try:
            bench.servo.enable()
            mode = _first_mode(bench, lowest, highest)
            # The law's overshoot must not take it past a soft limit that it started on.
            edge = _MARGIN / 4 * (bench.high_rad - bench.low_rad)
            _move(bench, min(max(home_rad, bench.low_rad + edge), bench.high_rad - edge))
            _arrive(bench)
            bench.session.sleep(2 / pace_rad_s)
            bench.servo.require_running()
        except BaseException:
            with suppress(ServoError):
                bench.servo.stop()
            raise
    return Search(LEAD * lowest, highest, mode)


def _first_mode(bench: Bench, lowest: float, highest: float) -> Mode | None:
    span = highest / lowest
    bands = math.ceil(math.log(span) / math.log(_BAND) - 1e-9)
    for band in range(bands):
        low, high = (lowest * span ** (n / bands) for n in (band, band + 1))
        if not (mode := _sweep(bench, low, min(high * _OVERLAP, highest), _PERIODS)):
            continue
        # A second look, at another speed, tells a resonance from a flaw of the sensor.
        low, high = mode.hertz / _CLOSE_BAND, mode.hertz * _CLOSE_BAND
        again = _sweep(bench, low, high, 4 * _PERIODS, haste=0.7)
        if again and abs(again.hertz / mode.hertz - 1) < _AGREEMENT:
            return again
    return None


def _sweep(bench: Bench, low: float, high: float, periods: float, haste: float = 1) -> Mode | None:
    session, design, cycle_s = bench.session, bench.design, bench.cycle_s
    duration = max(periods / low, _LEAST_CYCLES * cycle_s)
    round_trip = session.clock.round_trip() * cycle_s
    record_s = duration + 4 * round_trip

    margin, here = _MARGIN * (bench.high_rad - bench.low_rad), bench.position_rad()
    end = max(bench.low_rad + margin, bench.high_rad - margin, key=lambda rad: abs(rad - here))
    limits, glide_s = bench.servo.limits, 1.3 * record_s + 20 * round_trip
    speed = haste * min(
        abs(end - here) / glide_s,
        limits.speed_rad_s / 2,
        _acceleration(bench) * duration / 4,
    )
    # A resonance can multiply the rigid machine's swing, so that is kept well within the margin.
    swinging = margin / 8 * (math.tau * low) ** 2
    swinging = min(swinging, max(speed, limits.speed_rad_s / 8) * math.tau * low)
    amplitude = min(_CURRENT_SHARE * _spare(bench), swinging / design.acceleration_rad_s2)

    needed = speed * (glide_s + speed / _acceleration(bench))
    _move(bench, min(max(end, here - needed), here + needed), speed)
    session.sleep(speed / _acceleration(bench))
    signals = [bench.signal("position_rad"), bench.signal("current_a")]
    every = max(math.floor(1 / (4 * high * cycle_s)), 1)
    bench.scope.start(signals, record_s, every=max(every, math.ceil(record_s / cycle_s / 2500)))
    bench.write_raw(chirp_values(amplitude, low, high, duration, cycle_s))
    session.sleep(duration)
    columns = bench.scope.read()
    _arrive(bench)
    position, current = (columns[name] for name in signals)
    acceleration = current / design.current_a * design.acceleration_rad_s2
    return find_mode(float(columns["time_s"][1]), position, acceleration, low, high)


def _spare(bench: Bench) -> float:
    """The allowed current less friction's, as a share of the limit."""
    motor, limit = bench.session.machine.axis[bench.index].motor, bench.design.current_a
    friction = motor.friction_nm / motor.torque_constant_nm_per_a
    return (min(bench.current_a, limit) - friction) / limit


def _acceleration(bench: Bench) -> float:
    gentle = _spare(bench) / 2 * bench.design.acceleration_rad_s2
    return min(gentle, bench.servo.limits.acceleration_rad_s2)


def _move(bench: Bench, position_rad: float, speed_rad_s: float = math.inf) -> None:
    limits = replace(
        bench.servo.limits,
        speed_rad_s=min(speed_rad_s, bench.servo.limits.speed_rad_s),
        acceleration_rad_s2=_acceleration(bench),
    )
    ServoGroup([bench.servo]).start(
        lambda _, starts: plan_move([limits], starts, [position_rad], bench.cycle_s)
    )


def _arrive(bench: Bench) -> None:
    bench.session.sleep(bench.session.streamer.cycles_left(bench.index) * bench.cycle_s)
    bench.servo.require_running()
