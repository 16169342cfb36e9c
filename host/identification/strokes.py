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
from .experiment import Experiment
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


def measure_strokes(experiment: Experiment) -> Outcome | None:
    """None, after a few counts, if the sensor counts against the motor."""
    with experiment.set_up({"control.law": "torque", "motor.friction_nm": 0}):
        try:
            return _Strokes(experiment).run()
        finally:
            with suppress(ServoError):  # a stroke ends at rest, and half of one would coast
                experiment.finish_wave()


class _Strokes:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._axis = axis = experiment.description
        self._motor = Motor.of(axis)._replace(friction_nm=0)
        self._amperes = _HEADROOM * min(experiment.current_a, experiment.design.current_a)
        self._drift_rad_s = 0.0
        self._records: list[Record] = []
        self._drive = Drive(axis, experiment.cycle_s, UNIT.decode(experiment.read("dead_duty")))
        self._stop_on = experiment.read("stop_on")
        self._full_duty = 1.0
        if not experiment.is_amplifier:  # the current reference becomes a plain voltage
            ohmic = experiment.current_a * axis.motor.resistance_ohm / axis.drive.supply_v
            self._full_duty = full = min(
                max(3 * ohmic + self._drive.dead_duty, _LEAST_DUTY), axis.drive.max_duty
            )
            experiment.write(
                resistance=full, rise=1 / full, mean_rise=1 / full, back_emf=0, has_adc=0
            )
            experiment.write(per_rise=full / axis.drive.max_duty, dead_duty=0)
            # The observer would take that voltage for a current.
            ratio = (
                full * axis.drive.supply_v / axis.motor.resistance_ohm / experiment.design.current_a
            )
            experiment.write_raw(
                {"accel_per_current": round(experiment.read("accel_per_current") * min(ratio, 1))}
            )
        # A controlled stop would close the loop. Shorting is safe at the speeds of the strokes.
        experiment.write(stop_on=0, brake_on=mask(fault for fault in Fault if fault))

    def run(self) -> Outcome | None:
        experiment = self._experiment
        experiment.servo.enable()
        if (distance := self._find_direction()) < 0:
            return None
        if experiment.is_amplifier:  # which cannot short its motor
            experiment.write(stop_on=self._stop_on, brake_on=0)

        fractions, pace = list(_FULL_STROKES), math.inf
        for _ in range(_MOST_STROKES):
            way, room = self._way()
            fraction, longest = fractions[0], self._longest(fractions[0])
            width = experiment.high_rad - experiment.low_rad
            planned = min(_GROWTH * distance, _REACH * room, longest)
            if planned < _GROWTH * distance and planned >= min(0.9 * longest, 0.45 * width):
                fractions.pop(0)
            record = self._stroke(way, planned, fraction)
            moved = float(record.position_rad.max())
            distance = max(moved, distance / 2, experiment.count_rad)
            pace = min(pace, math.pi / record.duration_s)
            if moved >= _FIT_COUNTS * experiment.count_rad or not fractions:
                found = fit(self._drive, self._records, self._amperes)
                self._believe(found.motor, moved)
            else:
                self._rescale(planned, moved)
            if not fractions:
                return Outcome(found, pace)
        raise ServoError(
            f"axis {self._axis.name}: does not move freely; check that nothing blocks it, "
            "or allow more --current"
        )

    def _find_direction(self) -> float:
        """Returns the distance of the first stroke that the sensor sees; negative if backwards."""
        experiment = self._experiment
        way, room = self._way()
        planned, fraction = experiment.count_rad, 0.4
        while planned <= min(_BLIND_COUNTS * experiment.count_rad, _REACH * room / 2):
            record = self._stroke(way, planned, fraction)
            self._records.clear()
            self._drift_rad_s = 0.0  # its sign means nothing yet
            # Friction may end a stroke early, but nothing turns the shaft back before its middle.
            outward = float(record.position_rad[len(record.position_rad) * 2 // 3])
            if abs(outward) > _SEEN_COUNTS * experiment.count_rad:
                moved = float(abs(record.position_rad).max())
                self._rescale(planned, moved)
                return math.copysign(moved, outward)
            planned, fraction = planned * (2 if fraction == 1 else 1.3), min(fraction + 0.3, 1)
        raise ServoError(
            f"axis {self._axis.name}: the sensor saw no motion at {self._amperes:.3g} A; check the "
            "supply, the motor's and the sensor's wiring, or allow more --current or --travel"
        )

    def _believe(self, motor: Motor, moved: float) -> None:
        """Unless a short stroke shows much friction, which a ringing coupling can feign."""
        stuck = motor.friction_nm >= _FEIGNED * motor.torque_constant_nm_per_a * self._amperes
        if not stuck or moved > _BLIND_COUNTS * self._experiment.count_rad:
            self._motor = motor

    def _rescale(self, planned: float, moved: float) -> None:
        """A stroke that is too short to fit still shows roughly how heavy the shaft is."""
        heavier = min(planned / max(moved, planned / 2), 2)
        self._motor = self._motor._replace(inertia_kg_m2=self._motor.inertia_kg_m2 * heavier)

    def _way(self) -> tuple[int, float]:
        """The side with more room, and that room."""
        here = self._experiment.position_rad()
        above, below = self._experiment.high_rad - here, here - self._experiment.low_rad
        return (1, above) if above >= below else (-1, below)

    def _loads(self, distance: float, pace: float) -> tuple[float, float]:
        """The volts per ohm that go with the cosine and with the sine, for (1 − cos) / 2."""
        ohm, _, constant, inertia, friction = self._motor
        emf = 0 if self._experiment.is_amplifier else constant * distance / 2 * pace / ohm
        return inertia * distance / 2 * pace**2 / constant, emf + 4 / math.pi * friction / constant

    def _pace(self, distance: float, fraction: float) -> float:
        """The angular frequency at which a stroke takes a fraction of the spare current."""
        friction = self._loads(0, 0)[1]
        planned = min(friction, 0.9 * self._amperes)
        planned += fraction * (self._amperes - planned)
        fastest = math.pi / (_SHORTEST_CYCLES * self._experiment.cycle_s)
        fastest = min(fastest, 1.6 * self._experiment.design.top_speed_rad_s / distance)
        paces = np.geomspace(fastest * 1e-4, fastest, 1000).tolist()
        fitting = [p for p in paces if math.hypot(*self._loads(distance, p)) <= planned]
        if not fitting:
            raise ServoError(
                f"axis {self._axis.name}: friction takes all of {self._amperes:.3g} A; "
                "allow more --current"
            )
        return float(fitting[-1])

    def _longest(self, fraction: float) -> float:
        """The distance beyond which the back-EMF or the speed limit leaves little acceleration."""
        distance = self._experiment.high_rad - self._experiment.low_rad
        spare = fraction * (self._amperes - self._loads(0, 0)[1])
        while distance > _BLIND_COUNTS * self._experiment.count_rad:
            if (
                self._loads(distance, self._pace(distance, fraction))[0]
                >= _LEAST_ACCELERATION * spare
            ):
                break
            distance *= 0.8
        return distance

    def _stroke(self, way: int, distance: float, fraction: float) -> Record:
        experiment, drive = self._experiment, self._axis.drive
        duration = experiment.cycle_s * math.ceil(
            math.pi / self._pace(distance, fraction) / experiment.cycle_s
        )
        pace = math.pi / duration
        cosine, sine = self._loads(distance, pace)
        per_acceleration = self._motor.inertia_kg_m2 / self._motor.torque_constant_nm_per_a
        sine -= way * self._drift_rad_s * pace / 2 * per_acceleration
        duty = min(math.hypot(cosine, sine), self._amperes) / drive.current_limit_a
        if not experiment.is_amplifier:
            duty = math.hypot(cosine, sine) * self._motor.resistance_ohm / drive.supply_v
            duty += self._drive.dead_duty * (not drive.stage.is_bipolar)
        amplitude = min(duty / self._full_duty, 1)
        # In the middle of the first cycle.
        phase = math.atan2(sine, cosine) - pace * experiment.cycle_s / 2

        hertz = pace / math.tau
        wave = chirp_values(amplitude, hertz, hertz, duration, experiment.cycle_s)
        for name, angle in (
            ("chirp", 0),
            ("chirp_partner", (math.pi + pace * experiment.cycle_s) / 2),
        ):
            wave[name] = RAM[name].format.encode(way * amplitude * math.cos(phase + angle))
        kinds = ["position_rad", "duty", *["measured_current_a"] * bool(self._axis.current_sensor)]
        every = max(round(duration / experiment.cycle_s / _SAMPLES), 1)
        level = way * amplitude * self._full_duty * min(math.cos(phase) / 2, 0.02)
        experiment.scope.start(
            [experiment.signal(kind) for kind in kinds],
            duration - every * experiment.cycle_s,
            every=every,
            trigger=Trigger(experiment.signal("duty"), level, falling=way < 0),
        )
        experiment.write_raw(wave)
        experiment.session.sleep(duration)
        experiment.servo.require_running()
        columns = experiment.scope.read(timeout_s=1)
        self._wait_for_rest(distance, duration)

        position, duties, *current = (columns[experiment.signal(kind)] for kind in kinds)
        record = Record(
            every * experiment.cycle_s,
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
        experiment, clock = self._experiment, self._experiment.session.clock
        last, cycle = experiment.position_rad(), clock.now()
        for _ in range(_AMPLIFIER_LOOKS if experiment.is_amplifier else _LOOKS):
            experiment.session.sleep(duration / 16)
            before, then, last, cycle = last, cycle, experiment.position_rad(), clock.now()
            self._drift_rad_s = 0.0
            if abs(last - before) < max(distance / 400, experiment.count_rad / 2):
                break
            if experiment.is_amplifier and abs(last - before) > _SEEN_COUNTS * experiment.count_rad:
                self._drift_rad_s = (last - before) / ((cycle - then) * experiment.cycle_s)
        experiment.servo.require_running()
