"""The observer and the deadbeat current controller, which all the laws share."""

import math

import numpy as np

from ...spec import laws as law
from ...spec.machine.schema import Axis
from ...spec.stages import Stage
from .linear import clamp


class Observer:
    """A Luenberger predictor of position, speed and load. The load is a deceleration."""

    def __init__(self, design: law.AxisTuning, cycle_s: float) -> None:
        self.position = self.speed = self.mean_speed = self.load = 0.0
        self._cycle_s = cycle_s
        # Its characteristic polynomial, in powers of z − 1, gives the gains.
        roots = np.expm1(-np.array(design.observer_poles_rad_s) * cycle_s)
        self._coefficients: list[float] = np.poly(roots)[1:].tolist()
        self._load_limit = law.LOAD_LIMIT * design.acceleration_rad_s2

    def step(self, measured: float, drive: float) -> None:
        """`drive` is the acceleration that the mean current of the cycle now running would give."""
        cycle, (first, second, third) = self._cycle_s, self._coefficients
        innovation, gain = measured - self.position, (drive - self.load) * cycle
        self.position += (self.speed + gain / 2) * cycle + first * innovation
        self.speed += gain + (second - third / 2) * innovation / cycle
        self.mean_speed = self.speed - gain / 2
        self.load = clamp(self.load - third * innovation / cycle**2, self._load_limit)


class CurrentStage:
    """A deadbeat current controller for a bridge with no dead time, or for a torque amplifier."""

    def __init__(self, axis: Axis, cycle_s: float) -> None:
        motor, drive = axis.motor, axis.drive
        self.current = 0.0  # at the next tick
        self.duty_per_amp, self.duty_per_speed = 1 / drive.current_limit_a, 0.0
        self._decay, self._max_duty = math.inf, drive.max_duty
        self._steady = 0.0  # the steady-state current at the present duty
        if drive.stage is not Stage.TORQUE:
            self.duty_per_amp = motor.resistance_ohm / drive.supply_v
            self.duty_per_speed = motor.torque_constant_nm_per_a / drive.supply_v
            self._decay = cycle_s * motor.resistance_ohm / motor.inductance_h

    def advance(self) -> float:
        """Advance the model by one period at the present duty. Returns the mean current."""
        gap = self.current - self._steady
        self.current = self._steady + gap * math.exp(-self._decay)
        return self._steady - gap * math.expm1(-self._decay) / self._decay

    def after(self, duty: float, speed: float) -> float:
        """The current after one period at this duty."""
        steady = (duty - self.duty_per_speed * speed) / self.duty_per_amp
        return steady + (self.current - steady) * math.exp(-self._decay)

    def pulse(self, reference: float, speed: float) -> float:
        """The duty that reaches the current `reference` in one period, or the nearest to it."""
        steady = self.current - (reference - self.current) / math.expm1(-self._decay)
        duty = clamp(steady * self.duty_per_amp + self.duty_per_speed * speed, self._max_duty)
        self._steady = (duty - self.duty_per_speed * speed) / self.duty_per_amp
        return duty
