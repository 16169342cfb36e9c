"""The rigid motor that best explains some strokes.

The winding turns the duty and the measured speed into a current, and the torque is integrated
twice. So the position is never differentiated more than once, and coarse sensors do no harm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ...spec.machine.schema import Axis
from ...spec.stages import Stage
from ..scope.signals import Floats

_ENDS = 0.01  # of a stroke's distance, at either end, in which friction's sign is not sure
_LEAST_SAMPLES = 8
_SHORTEST = 0.2  # of the longest stroke's time: shorter ones say more about a resonance
_NOISE_COUNTS, _NOISE_FRACTION, _CURRENT_NOISE = 0.3, 0.001, 0.02
# How far each parameter is expected to be from its start; see `fit`.
_SPREADS = {
    "inertia": 3.0,
    "constant": 0.5,
    "resistance": 1.0,
    "lag": 0.5,
    "friction": 0.3,
    "load": 0.05,
    "compliance": 0.1,
}


class Motor(NamedTuple):
    """By the names of the machine file's keys."""

    resistance_ohm: float
    inductance_h: float
    torque_constant_nm_per_a: float
    inertia_kg_m2: float
    friction_nm: float

    @classmethod
    def of(cls, axis: Axis) -> "Motor":
        return cls(*(getattr(axis.motor, key) for key in cls._fields))


@dataclass(frozen=True)
class Record:
    """One stroke, from its first cycle. Signs are such that the motor is driven forwards."""

    step_s: float
    way: int  # 1 if it really went forwards, else −1
    position_rad: Floats
    duty: Floats
    current_a: Floats | None

    @property
    def duration_s(self) -> float:
        return self.step_s * len(self.duty)

    @property
    def sliding(self) -> slice:
        """The samples in which the shaft surely moves forwards."""
        peak = int(self.position_rad.argmax())
        first = int(self.position_rad[: peak + 1].argmin())
        rising = self.position_rad[first : peak + 1] - self.position_rad[first]
        start, stop = (
            int((rising > fraction * rising[-1]).argmax()) for fraction in (_ENDS, 1 - _ENDS)
        )
        return slice(first + start, first + stop)


@dataclass(frozen=True)
class Fit:
    motor: Motor
    load_nm: float  # against the sensor's forward direction
    misfit: float  # the RMS error of the position, as a fraction of the longest stroke
    inertia_error: float  # the standard error, as a fraction


@dataclass(frozen=True)
class Drive:
    """What lies between a duty and a current."""

    axis: Axis
    cycle_s: float
    dead_duty: float

    def current(self, motor: Motor, record: Record) -> Floats:
        drive, step = self.axis.drive, record.step_s
        times = np.arange(len(record.duty)) * step
        if drive.stage is Stage.TORQUE:
            return drive.current_limit_a * self._applied(record, times)
        ohm, lag = motor.resistance_ohm, motor.inductance_h / motor.resistance_ohm
        duty = self._applied(record, times - step / 2)
        speed = uniform_filter1d(np.gradient(record.position_rad, step), 5, mode="nearest")
        speed = np.interp(times - step / 2, times, speed)
        steady = (duty * drive.supply_v - motor.torque_constant_nm_per_a * speed) / ohm
        keep = math.exp(-step / lag)

        def lagged(values: Floats) -> Floats:
            ends = lfilter([1 - keep], [1, -keep], values)
            # Steps that are long beside the lag leave `ends` half a step behind.
            behind = step * (0.5 + keep / (1 - keep)) - lag
            return np.asarray(ends + behind * np.gradient(ends, step))

        # The dead time costs voltage only while the ripple leaves the current's sign alone.
        length = (1 + duty) / 2 if drive.stage.is_bipolar else abs(duty)
        swing = length * (1 - length) * drive.supply_v * min(self.cycle_s / lag, 2) / (2 * ohm)
        free = lagged(steady)
        excess = abs(free) - swing * (1 + drive.stage.is_bipolar)
        loss = np.sign(free) * np.clip(excess, 0, self.dead_duty * drive.supply_v / ohm)
        return lagged(steady - loss)

    def reading(self, motor: Motor, record: Record, current: Floats) -> Floats:
        """The sensor samples in the middle of the pulse, where the ripple is not quite zero."""
        drive, decay = self.axis.drive, self.cycle_s * motor.resistance_ohm / motor.inductance_h
        times = np.arange(len(current)) * record.step_s
        duty = self._applied(record, times)
        length = (1 + duty) / 2 if drive.stage.is_bipolar else abs(duty)
        middle = 1 - (np.exp(-length * decay / 2) - np.exp((length / 2 - 1) * decay)) / (
            1 - math.exp(-decay)
        )
        ripple = (middle - length) * (2 if drive.stage.is_bipolar else np.sign(duty))
        sampled = current + ripple * drive.supply_v / motor.resistance_ohm
        return np.asarray(np.interp(times - self.cycle_s / 2, times, sampled))

    def _applied(self, record: Record, times: Floats) -> Floats:
        """A duty acts throughout the cycle after the one that computes it."""
        middles = np.arange(-1, len(record.duty)) * record.step_s + 1.5 * self.cycle_s
        return np.asarray(np.interp(times, middles, np.append(0, record.duty)))


def fit(drive: Drive, records: Sequence[Record], current_a: float) -> Fit:
    """Least squares, with a weak pull towards the file for what the strokes say little about."""
    axis, given = drive.axis, Motor.of(drive.axis)
    torque = given.torque_constant_nm_per_a * current_a
    longest_s = max(record.duration_s for record in records)
    longest_rad = max(float(np.ptp(record.position_rad)) for record in records)
    noise = _NOISE_COUNTS / axis.encoder.counts_per_rad + _NOISE_FRACTION * longest_rad
    fixed = {"resistance"} if not axis.current_sensor else set()
    fixed |= {"constant", "lag"} if axis.drive.stage is Stage.TORQUE else set()
    names = [name for name in _SPREADS if name not in fixed]
    spreads = np.array([_SPREADS[name] for name in names])
    used = [
        (record, span)
        for record in records
        if record.duration_s >= _SHORTEST * longest_s
        and (span := record.sliding).stop - span.start >= _LEAST_SAMPLES
    ]

    def unpack(vector: Floats) -> tuple[Motor, float, float]:
        x = dict.fromkeys(_SPREADS, 0.0) | dict(zip(names, map(float, vector), strict=True))
        motor = Motor(
            given.resistance_ohm * math.exp(x["resistance"]),
            given.inductance_h * math.exp(x["resistance"] + x["lag"]),
            given.torque_constant_nm_per_a * math.exp(x["constant"]),
            given.inertia_kg_m2 * math.exp(x["inertia"]),
            torque * x["friction"],
        )
        return motor, torque * x["load"], x["compliance"] * (longest_s / math.pi) ** 2

    def position_errors(vector: Floats) -> Floats:
        motor, load, compliance = unpack(vector)
        errors: list[Floats] = [np.zeros(1)]
        for record, span in used:
            net = motor.torque_constant_nm_per_a * drive.current(motor, record)[span]
            acceleration = (net - motor.friction_nm - load * record.way) / motor.inertia_kg_m2
            speed = cumulative_trapezoid(acceleration, dx=record.step_s, initial=0)
            travel = cumulative_trapezoid(speed, dx=record.step_s, initial=0)
            # Below its resonance, a coupling twists in proportion to the acceleration.
            errors.append(_unsloped(record.position_rad[span] - travel - compliance * acceleration))
        return np.concatenate(errors)

    def residuals(vector: Floats) -> Floats:
        motor = unpack(vector)[0]
        parts = [position_errors(vector) / noise, vector / spreads]
        for record in records:
            if record.current_a is not None:
                expected = drive.reading(motor, record, drive.current(motor, record))
                parts.append((record.current_a - expected)[2:] / (_CURRENT_NOISE * current_a))
        return np.concatenate(parts)

    found = least_squares(residuals, np.zeros(len(names)), bounds=(-6, 6), xtol=1e-4, ftol=1e-4)
    motor, load, _ = unpack(found.x)
    return Fit(
        motor._replace(friction_nm=max(motor.friction_nm, 0)),
        load,
        misfit=float(np.sqrt(np.mean(position_errors(found.x) ** 2))) / longest_rad,
        inertia_error=math.sqrt(np.linalg.inv(found.jac.T @ found.jac)[0, 0]),
    )


def _unsloped(values: Floats) -> Floats:
    """Without the straight line that an unknown first position and speed add."""
    ramp = np.linspace(-1, 1, len(values))
    return np.asarray(values - values.mean() - ramp * (ramp @ values) / (ramp @ ramp))
