"""The switching law in floats and SI units: the standard that the fixed-point model is held to."""

import math

from ..spec import law
from ..spec.machine import Axis


def _clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


class SwitchingReference:
    """Call `step` at each tick, from rest at position 0. Currents are in amperes."""

    def __init__(self, axis: Axis, design: law.SwitchingDesign, cycle_s: float) -> None:
        self.position = self.speed = self.load = 0.0  # predicted for the next tick
        self.current = 0.0
        self.band = design.band_floor
        self._axis = axis
        self._design = design
        self._cycle_s = cycle_s
        self._per_amp = design.acceleration_rad_s2 / design.current_a
        self._steady_current = 0.0  # where the pulse now on the bridge would take the current
        self._below = False
        self._run = 0
        self._shortfall = 0.0

    def step(
        self, measured: float, target: float, speed: float = 0, acceleration: float = 0
    ) -> float:
        """The next period's duty. The path's three values are those at the next tick."""
        design = self._design
        centre = self.load + acceleration / self._per_amp
        heading = 1 if self.speed >= speed else -1
        braking = min(1 + heading * centre / design.current_a, 1 - self._shortfall)
        self._observe(measured)
        wanted = self._switch(
            self.position - target, speed, centre, max(braking, law.LEAST_BRAKING)
        )
        return self._pulse(_clamp(wanted, design.current_a))

    @property
    def _decay(self) -> float:
        return self._cycle_s * self._axis.motor.resistance_ohm / self._axis.motor.inductance_h

    def _observe(self, measured: float) -> None:
        cycle, gap = self._cycle_s, self.current - self._steady_current
        mean_current = self._steady_current - gap * math.expm1(-self._decay) / self._decay
        self.current = self._steady_current + gap * math.exp(-self._decay)

        share = -math.expm1(-self._design.observer_rad_s * cycle)
        surprise = measured - self.position
        acceleration = (mean_current - self.load) * self._per_amp
        self.position += (self.speed + acceleration * cycle / 2) * cycle + 3 * share * surprise
        self.speed += acceleration * cycle + (3 - share / 2) * share**2 * surprise / cycle
        self.load -= share**3 * surprise / (cycle**2 * self._per_amp)
        self.load = _clamp(self.load, law.LOAD_LIMIT * self._design.current_a)

    def _switch(self, error: float, path_speed: float, centre: float, braking: float) -> float:
        design, limit = self._design, self._design.current_a
        ahead = self.speed + (self.current - centre) * self._per_amp * design.look_ahead_s
        speed_error = ahead - path_speed

        slope = 1 / design.straight_rad_s + design.look_ahead_s
        parabola = design.braking_distance(speed_error) - speed_error / design.straight_rad_s
        above = (error + slope * speed_error) * braking + parabola
        above = max(above, slope * (ahead - design.top_speed_rad_s))
        above = min(above, slope * (ahead + design.top_speed_rad_s))
        push = _clamp(above * design.switch_gain_per_rad, self.band)

        self._run = self._run + 1 if (above < 0) == self._below else 1
        self._below = above < 0
        self.band *= law.BAND_GROWTH if self._run >= law.LONG_RUN else law.BAND_DECAY
        self.band = max(min(self.band, law.BAND_CEILING), design.band_floor)

        if abs(speed_error) < design.knee_rad_s:
            self._shortfall *= law.SHORTFALL_DECAY
        friction = self._axis.motor.friction_nm / self._axis.motor.torque_constant_nm_per_a
        missing = self.load * self.current / limit**2 - friction / limit
        self._shortfall = max(self._shortfall, missing)
        return centre - limit * (push + above * design.reach_gain_per_rad)

    def _pulse(self, wanted: float) -> float:
        motor, drive = self._axis.motor, self._axis.drive
        dead_volts = drive.supply_v * drive.dead_time_ns * 1e-9 / self._cycle_s
        lost = motor.torque_constant_nm_per_a * self.speed + math.copysign(dead_volts, self.current)
        steady = self.current - (wanted - self.current) / math.expm1(-self._decay)
        volts = _clamp(motor.resistance_ohm * steady + lost, drive.supply_v)
        self._steady_current = (volts - lost) / motor.resistance_ohm
        return volts / drive.supply_v
