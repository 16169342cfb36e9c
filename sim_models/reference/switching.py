"""The two laws that switch on the switching curve. Errors are actual less target."""

import math
from typing import NamedTuple

import numpy as np

from ...spec import laws as law
from ...spec.machine.schema import Axis
from .linear import clamp


class Motion(NamedTuple):
    """What the switching law knows at a tick. Currents are fractions of the limit."""

    error: float
    speed: float
    path_speed: float
    load: float
    current: float


def tabled_speed(design: law.AxisTuning, distance: float) -> float:
    distances, speeds = np.array([(0, 0), *design.table]).T
    return math.copysign(float(np.interp(abs(distance), distances, speeds)), distance)


class Band:
    """The third-order response. Call `cross` with each cycle's side."""

    def __init__(self, floor: float, ceiling: float) -> None:
        self.width, self.run, self.side = floor, law.LONGEST_RUN, 1
        self._floor, self._ceiling = floor, ceiling

    def cross(self, above: float) -> None:
        side = -1 if above < 0 else 1
        self.run, self.side = self.run + 1 if side == self.side else 1, side
        self.width *= law.BAND_GROWTH if self.run >= law.LONG_RUN else law.BAND_DECAY
        self.width = max(min(self.width, self._ceiling), self._floor)


class SwitchingLaw:
    def __init__(self, axis: Axis, design: law.AxisTuning) -> None:
        self._design, self._tabled = design, axis.control.is_tabled
        self._friction = axis.motor.friction_nm / (
            axis.motor.torque_constant_nm_per_a * design.current_a
        )
        self._band = Band(design.band_floor, law.BAND_CEILING)
        self._braking, self._shortfall = 1.0, 0.0

    def step(self, now: Motion, last: Motion, path_current: float) -> float:
        """The current reference. What changes slowly is taken from the `last` cycle."""
        design, centre = self._design, last.load + path_current
        surge = now.current - centre
        look_ahead = design.look_ahead_s + design.jerk_look_ahead_s * abs(surge)
        ahead = now.speed + surge * design.acceleration_rad_s2 * look_ahead
        heading = -1 if last.speed < now.path_speed else 1

        slope, speed_error = 1 / design.straight_rad_s + design.look_ahead_s, ahead - now.path_speed
        if self._tabled:
            above = slope * (speed_error + tabled_speed(design, now.error * self._braking))
        else:
            excess = max(speed_error * heading - design.knee_rad_s * self._braking, 0)
            above = (now.error + slope * speed_error) * self._braking
            above += heading * excess**2 / (2 * design.braking_rad_s2)
        above = max(above, slope * (ahead - design.top_speed_rad_s))
        above = min(above, slope * (ahead + design.top_speed_rad_s))
        push = clamp(above * design.switch_gain_per_rad, self._band.width)

        left = min(1 - self._shortfall, 1 + heading * centre)
        self._braking = max(left * (1 + heading * design.imbalance), law.LEAST_BRAKING)
        if abs(last.speed - now.path_speed) <= design.knee_rad_s:
            self._shortfall *= law.SHORTFALL_DECAY
        driving = max(last.current * heading, 0) * (self._band.run >= law.LONG_RUN)
        self._shortfall = max(self._shortfall, last.load * heading * driving - self._friction)
        self._band.cross(above)
        return centre - push - above * design.reach_gain_per_rad


class PulseLaw:
    """The flow chart of the patent, in shares of the period."""

    def __init__(self, axis: Axis, design: law.AxisTuning, cycle_s: float) -> None:
        self.centre = 0.0
        self._control, self._design, self._cycle_s = axis.control, design, cycle_s
        self._band = Band(design.band_floor if axis.control.order > 2 else 1, 1)
        self._above, self._closing = 0.0, False

    def step(self, now: Motion) -> float:
        control, design = self._control, self._design
        wanted = clamp(now.path_speed - tabled_speed(design, now.error), design.top_speed_rad_s)
        above, offset = now.speed - wanted, design.pulses.offset * self._band.width
        self._band.cross(above)
        side, run = self._band.side, self._band.run
        pushing = {
            "counted": run <= control.pulse_count,
            "measured": run == 1 or not self._closing,
            "none": True,
        }[control.centre_pulses]
        self._above, self._closing = above, abs(above) < self._above * side

        duty = self.centre - side * offset * pushing
        self.centre += (control.creep_bias - side) * design.pulses.creep_per_s * self._cycle_s
        return duty
