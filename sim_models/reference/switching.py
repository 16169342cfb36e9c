"""The switching law and the pulse law, as in docs/control.md. Errors are actual minus target."""

import math
from typing import NamedTuple

import numpy as np

from ...spec import laws as law
from ...spec.machine.schema import Axis
from .linear import clamp


class Estimate(NamedTuple):
    """The estimated state at a tick. Currents are fractions of the limit."""

    error: float
    speed: float
    path_speed: float
    load: float
    current: float


def tabled_speed(design: law.AxisTuning, distance: float) -> float:
    distances, speeds = np.array([(0, 0), *design.table]).T
    return math.copysign(float(np.interp(abs(distance), distances, speeds)), distance)


class RelayAmplitude:
    """The adaptive relay amplitude. Call `update` with each cycle's switching function."""

    def __init__(self, floor: float, ceiling: float) -> None:
        self.value, self.run, self.side = floor, law.LONGEST_RUN, 1
        self._floor, self._ceiling = floor, ceiling

    def update(self, s: float) -> None:
        side = -1 if s < 0 else 1
        self.run, self.side = self.run + 1 if side == self.side else 1, side
        self.value *= law.AMPLITUDE_GROWTH if self.run >= law.LONG_RUN else law.AMPLITUDE_DECAY
        self.value = max(min(self.value, self._ceiling), self._floor)


class SwitchingLaw:
    """i_ref = i_ff − sat(g·s, A) − g_r·s. Here `s` is scaled by the braking fraction β."""

    def __init__(self, axis: Axis, design: law.AxisTuning) -> None:
        self._design, self._tabled = design, axis.control.is_tabled
        self._friction = axis.motor.friction_nm / (
            axis.motor.torque_constant_nm_per_a * design.current_a
        )
        self._amplitude = RelayAmplitude(design.band_floor, law.MAX_AMPLITUDE)
        self._braking, self._shortfall = 1.0, 0.0

    def step(self, now: Estimate, last: Estimate, path_current: float) -> float:
        """The current reference. Slowly changing terms come from the `last` cycle."""
        design, feedforward = self._design, last.load + path_current
        current_error = now.current - feedforward
        look_ahead = design.look_ahead_s + design.jerk_look_ahead_s * abs(current_error)
        predicted_speed = now.speed + current_error * design.acceleration_rad_s2 * look_ahead
        direction = -1 if last.speed < now.path_speed else 1

        slope = 1 / design.straight_rad_s + design.look_ahead_s
        speed_error = predicted_speed - now.path_speed
        if self._tabled:
            s = slope * (speed_error + tabled_speed(design, now.error * self._braking))
        else:
            excess = max(speed_error * direction - design.knee_rad_s * self._braking, 0)
            s = (now.error + slope * speed_error) * self._braking
            s += direction * excess**2 / (2 * design.braking_rad_s2)
        s = max(s, slope * (predicted_speed - design.top_speed_rad_s))
        s = min(s, slope * (predicted_speed + design.top_speed_rad_s))
        relay = clamp(s * design.switch_gain_per_rad, self._amplitude.value)

        available = min(1 - self._shortfall, 1 + direction * feedforward)
        self._braking = max(available * (1 + direction * design.imbalance), law.MIN_BRAKING)
        if abs(last.speed - now.path_speed) <= design.knee_rad_s:
            self._shortfall *= 0.98
        driving = max(last.current * direction, 0) * (self._amplitude.run >= law.LONG_RUN)
        self._shortfall = max(self._shortfall, last.load * direction * driving - self._friction)
        self._amplitude.update(s)
        return feedforward - relay - s * design.reach_gain_per_rad


class PulseLaw:
    """The patent's flow chart: a relay on the duty, about an equilibrium duty that integrates."""

    def __init__(self, axis: Axis, design: law.AxisTuning, cycle_s: float) -> None:
        self.equilibrium_duty = 0.0
        self._control, self._design, self._cycle_s = axis.control, design, cycle_s
        self._amplitude = RelayAmplitude(design.band_floor if axis.control.order > 2 else 1, 1)
        self._last_s, self._closing = 0.0, False

    def step(self, now: Estimate) -> float:
        control, design = self._control, self._design
        demand = clamp(now.path_speed - tabled_speed(design, now.error), design.top_speed_rad_s)
        s, offset = now.speed - demand, design.pulses.offset * self._amplitude.value
        self._amplitude.update(s)
        side, run = self._amplitude.side, self._amplitude.run
        pushing = {
            "counted": run <= control.pulse_count,
            "measured": run == 1 or not self._closing,
            "none": True,
        }[control.centre_pulses]
        self._last_s, self._closing = s, abs(s) < self._last_s * side

        duty = self.equilibrium_duty - side * offset * pushing
        rate = (control.creep_bias - side) * design.pulses.creep_per_s
        self.equilibrium_duty += rate * self._cycle_s
        return duty
