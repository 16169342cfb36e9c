"""Open-loop strokes that grow from a count to most of the travel.

A stroke is half a period of a sine of voltage, which the board ends by itself. With no feedback,
no error in the file or the wiring can make the motor run away.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...spec.errors import ServoError
from ...spec.faults import Fault, mask
from ...spec.formats import UNIT
from ...spec.registers import RAM
from ..chirp import chirp_values
from ..scope.recorder import Trigger
from ..scope.signals import Floats
from .bench import Bench
from .rigid import Drive, Fit, Motor, Record, fit

_HEADROOM = 0.9  # of the allowed current
_SAMPLES = 120  # in a stroke
_SHORTEST_CYCLES = 12
_SEEN_COUNTS = 1.1  # more than edge timing can add to a shaft at rest
_BLIND_COUNTS = 128  # the longest stroke that is tried while the sensor shows nothing
_FIT_COUNTS = 8
_FEIGNED = 0.7  # of the torque: with more friction, no stroke could be planned
_GROWTH = 3.0
_REACH = 0.7  # of the room ahead
_LEAST_ACCELERATION = 0.3  # of what the current gives: slower strokes say little about inertia
_FULL_STROKES = (1, 1, 0.5)  # of the current
_MOST_STROKES = 40
_LOOKS, _AMPLIFIER_LOOKS = 40, 3  # at the shaft after a stroke, while it comes to rest
_LEAST_DUTY = 0.01


@dataclass(frozen=True)
class Outcome:
    fit: Fit
    pace_rad_s: float  # the angular frequency of the longest stroke


def measure_strokes(bench: Bench) -> Outcome | None:
    """None, after a few counts, if the sensor counts against the motor."""
    with bench.set_up({"control.law": "torque", "motor.friction_nm": 0}):
        try:
            return _Strokes(bench).run()
        finally:
            with suppress(ServoError):  # a stroke ends at rest, and half of one would coast
                bench.finish_wave()


class _Strokes:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._axis = axis = bench.description
        self._motor = Motor.of(axis)._replace(friction_nm=0)
        self._amperes = _HEADROOM * min(bench.current_a, bench.design.current_a)
        self._drift_rad_s = 0.0
        self._records: list[Record] = []
        self._drive = Drive(axis, bench.cycle_s, UNIT.decode(bench.read("dead_duty")))
        self._stop_on = bench.read("stop_on")
        self._full_duty = 1.0
        if not bench.is_amplifier:  # the current reference becomes a plain voltage
            ohmic = bench.current_a * axis.motor.resistance_ohm / axis.drive.supply_v
            self._full_duty = full = min(
                max(3 * ohmic + self._drive.dead_duty, _LEAST_DUTY), axis.drive.max_duty
            )
            bench.write(resistance=full, rise=1 / full, mean_rise=1 / full, back_emf=0, has_adc=0)
            bench.write(per_rise=full / axis.drive.max_duty, dead_duty=0)
            # The observer would take that voltage for a current.
            ratio = full * axis.drive.supply_v / axis.motor.resistance_ohm / bench.design.current_a
            bench.write_raw(
                {"accel_per_current": round(bench.read("accel_per_current") * min(ratio, 1))}
            )
        # A controlled stop would close the loop. Shorting is safe at the speeds of the strokes.
        bench.write(stop_on=0, brake_on=mask(fault for fault in Fault if fault))

    def run(self) -> Outcome | None:
        bench = self._bench
        bench.servo.enable()
        if (distance := self._find_direction()) < 0:
            return None
        if bench.is_amplifier:  # which cannot short its motor
            bench.write(stop_on=self._stop_on, brake_on=0)

        shares, pace = list(_FULL_STROKES), math.inf
        for _ in range(_MOST_STROKES):
            way, room = self._way()
            share, longest = shares[0], self._longest(shares[0])
            width = bench.high_rad - bench.low_rad
            wanted = min(_GROWTH * distance, _REACH * room, longest)
            if wanted < _GROWTH * distance and wanted >= min(0.9 * longest, 0.45 * width):
                shares.pop(0)
            record = self._stroke(way, wanted, share)
            moved = float(record.position_rad.max())
            distance = max(moved, distance / 2, bench.count_rad)
            pace = min(pace, math.pi / record.duration_s)
            if moved >= _FIT_COUNTS * bench.count_rad or not shares:
                found = fit(self._drive, self._records, self._amperes)
                self._believe(found.motor, moved)
            else:
                self._rescale(wanted, moved)
            if not shares:
                return Outcome(found, pace)
        raise ServoError(
            f"axis {self._axis.name}: does not move freely; check that nothing blocks it, "
            "or allow more --current"
        )

    def _find_direction(self) -> float:
        """Returns the distance of the first stroke that the sensor sees; negative if backwards."""
        bench = self._bench
        way, room = self._way()
        wanted, share = bench.count_rad, 0.4
        while wanted <= min(_BLIND_COUNTS * bench.count_rad, _REACH * room / 2):
            record = self._stroke(way, wanted, share)
            self._records.clear()
            self._drift_rad_s = 0.0  # its sign means nothing yet
            # Friction may end a stroke early, but nothing turns the shaft back before its middle.
            outward = float(record.position_rad[len(record.position_rad) * 2 // 3])
            if abs(outward) > _SEEN_COUNTS * bench.count_rad:
                moved = float(abs(record.position_rad).max())
                self._rescale(wanted, moved)
                return math.copysign(moved, outward)
            wanted, share = wanted * (2 if share == 1 else 1.3), min(share + 0.3, 1)
        raise ServoError(
            f"axis {self._axis.name}: the sensor saw no motion at {self._amperes:.3g} A; check the "
            "supply, the motor's and the sensor's wiring, or allow more --current or --travel"
        )

    def _believe(self, motor: Motor, moved: float) -> None:
        """Unless a short stroke shows much friction, which a ringing coupling can feign."""
        stuck = motor.friction_nm >= _FEIGNED * motor.torque_constant_nm_per_a * self._amperes
        if not stuck or moved > _BLIND_COUNTS * self._bench.count_rad:
            self._motor = motor

    def _rescale(self, wanted: float, moved: float) -> None:
        """A stroke that is too short to fit still shows roughly how heavy the shaft is."""
        heavier = min(wanted / max(moved, wanted / 2), 2)
        self._motor = self._motor._replace(inertia_kg_m2=self._motor.inertia_kg_m2 * heavier)

    def _way(self) -> tuple[int, float]:
        """The side with more room, and that room."""
        here = self._bench.position_rad()
        above, below = self._bench.high_rad - here, here - self._bench.low_rad
        return (1, above) if above >= below else (-1, below)

    def _loads(self, distance: float, pace: float) -> tuple[float, float]:
        """The volts per ohm that go with the cosine and with the sine, for (1 − cos) / 2."""
        ohm, _, constant, inertia, friction = self._motor
        emf = 0 if self._bench.is_amplifier else constant * distance / 2 * pace / ohm
        return inertia * distance / 2 * pace**2 / constant, emf + 4 / math.pi * friction / constant

    def _pace(self, distance: float, share: float) -> float:
        """The angular frequency at which a stroke takes a share of the spare current."""
        friction = self._loads(0, 0)[1]
        wanted = min(friction, 0.9 * self._amperes)
        wanted += share * (self._amperes - wanted)
        fastest = math.pi / (_SHORTEST_CYCLES * self._bench.cycle_s)
        fastest = min(fastest, 1.6 * self._bench.design.top_speed_rad_s / distance)
        paces = np.geomspace(fastest * 1e-4, fastest, 1000).tolist()
        fitting = [p for p in paces if math.hypot(*self._loads(distance, p)) <= wanted]
        if not fitting:
            raise ServoError(
                f"axis {self._axis.name}: friction takes all of {self._amperes:.3g} A; "
                "allow more --current"
            )
        return float(fitting[-1])

    def _longest(self, share: float) -> float:
        """The distance beyond which the back-EMF or the speed limit leaves little acceleration."""
        distance = self._bench.high_rad - self._bench.low_rad
        spare = share * (self._amperes - self._loads(0, 0)[1])
        while distance > _BLIND_COUNTS * self._bench.count_rad:
            if self._loads(distance, self._pace(distance, share))[0] >= _LEAST_ACCELERATION * spare:
                break
            distance *= 0.8
        return distance

    def _stroke(self, way: int, distance: float, share: float) -> Record:
        bench, drive = self._bench, self._axis.drive
        duration = bench.cycle_s * math.ceil(math.pi / self._pace(distance, share) / bench.cycle_s)
        pace = math.pi / duration
        cosine, sine = self._loads(distance, pace)
        per_acceleration = self._motor.inertia_kg_m2 / self._motor.torque_constant_nm_per_a
        sine -= way * self._drift_rad_s * pace / 2 * per_acceleration
        duty = min(math.hypot(cosine, sine), self._amperes) / drive.current_limit_a
        if not bench.is_amplifier:
            duty = math.hypot(cosine, sine) * self._motor.resistance_ohm / drive.supply_v
            duty += self._drive.dead_duty * (not drive.stage.is_bipolar)
        amplitude = min(duty / self._full_duty, 1)
        phase = math.atan2(sine, cosine) - pace * bench.cycle_s / 2  # in the first cycle's middle

        hertz = pace / math.tau
        wave = chirp_values(amplitude, hertz, hertz, duration, bench.cycle_s)
        for name, angle in ("chirp", 0), ("chirp_partner", (math.pi + pace * bench.cycle_s) / 2):
            wave[name] = RAM[name].format.encode(way * amplitude * math.cos(phase + angle))
        kinds = ["position_rad", "duty", *["measured_current_a"] * bool(self._axis.current_sensor)]
        every = max(round(duration / bench.cycle_s / _SAMPLES), 1)
        level = way * amplitude * self._full_duty * min(math.cos(phase) / 2, 0.02)
        bench.scope.start(
            [bench.signal(kind) for kind in kinds],
            duration - every * bench.cycle_s,
            every=every,
            trigger=Trigger(bench.signal("duty"), level, falling=way < 0),
        )
        bench.write_raw(wave)
        bench.session.sleep(duration)
        bench.servo.require_running()
        columns = bench.scope.read(timeout_s=1)
        self._wait_for_rest(distance, duration)

        position, duties, *current = (columns[bench.signal(kind)] for kind in kinds)
        record = Record(
            every * bench.cycle_s,
            way,
            way * (position - position[0]),
            way * duties,
            way * current[0] if current else None,
        )
        if record.current_a is not None:
            self._check_sensor(record.current_a, math.hypot(cosine, sine))
        self._records.append(record)
        return record

    def _check_sensor(self, current: Floats, planned_a: float) -> None:
        early = current[: len(current) // 3]
        if early.mean() < -0.05 * self._amperes:
            raise ServoError(
                f"axis {self._axis.name}: the current sensor reads backwards; swap its two leads"
            )
        if (excess := float(abs(current).max()) / planned_a) > 1:  # less resistance than planned
            self._motor = self._motor._replace(resistance_ohm=self._motor.resistance_ohm / excess)

    def _wait_for_rest(self, distance: float, duration: float) -> None:
        """Nothing but friction slows an amplifier's motor, so the next stroke has to."""
        bench, clock = self._bench, self._bench.session.clock
        last, cycle = bench.position_rad(), clock.now()
        for _ in range(_AMPLIFIER_LOOKS if bench.is_amplifier else _LOOKS):
            bench.session.sleep(duration / 16)
            before, then, last, cycle = last, cycle, bench.position_rad(), clock.now()
            self._drift_rad_s = 0.0
            if abs(last - before) < max(distance / 400, bench.count_rad / 2):
                break
            if bench.is_amplifier and abs(last - before) > _SEEN_COUNTS * bench.count_rad:
                self._drift_rad_s = (last - before) / ((cycle - then) * bench.cycle_s)
        bench.servo.require_running()
