"""One axis's whole control cycle, under the law that its file names."""

import math

from ...spec.laws import AxisTuning, Law
from ...spec.machine.schema import Axis
from .estimation import CurrentStage, Observer
from .linear import PositionLaw, Shaper, SpeedLaw, clamp
from .switching import Estimate, PulseLaw, SwitchingLaw, tabled_speed


class Controller:
    """Call `step` at each tick, from rest at position 0."""

    def __init__(self, axis: Axis, design: AxisTuning, cycle_s: float) -> None:
        self.torque = 0.0  # the torque law's current, as a fraction of the limit
        self._axis, self._design, self._cycle_s = axis, design, cycle_s
        self._observer, self._stage = Observer(design, cycle_s), CurrentStage(axis, cycle_s)
        self._shaper = Shaper(design.filter)
        self._last = Estimate(0, 0, 0, 0, 0)
        self._measured = self._sensed_speed = self._distance = 0.0

        control, full = axis.control, design.acceleration_rad_s2
        self._switching, self._pulse = SwitchingLaw(axis, design), PulseLaw(axis, design, cycle_s)
        self._speed = SpeedLaw(design.speed, cycle_s, full, anti_windup=control.anti_windup)
        gains = design.pid if control.code is Law.PID else design.pd
        self._position = PositionLaw(gains, cycle_s, full, self._limit, design.top_speed_rad_s)

    def step(
        self, measured: float, target: float, speed: float = 0, acceleration: float = 0
    ) -> float:
        """The next period's duty. The target is that of this tick, and moves on at `speed`."""
        design, observer, stage = self._design, self._observer, self._stage
        full, limit = design.acceleration_rad_s2, design.current_a
        observer.step(measured, stage.advance() / limit * full)
        error = observer.position - (target + speed * self._cycle_s)
        now = Estimate(error, observer.speed, speed, observer.load / full, stage.current / limit)

        match self._axis.control.code:
            case Law.SWITCHING:
                reference = self._switching.step(now, self._last, acceleration / full)
            case Law.PULSE:
                reference = self._pulse_law(now, acceleration) / limit
            case Law.TORQUE:
                reference = self.torque + self._feedforward(speed, acceleration) / full
            case Law.PD | Law.PID | Law.SPEED:
                reference = self._linear_law(now, measured, target, acceleration) / full
        self._last = now
        filtered = clamp(self._shaper.step(clamp(reference, 1)), 1)
        return stage.pulse(filtered * limit, observer.speed)

    def _pulse_law(self, now: Estimate, acceleration: float) -> float:
        """The equilibrium duty tracks the path's back-EMF, within the current limit."""
        stage, law = self._stage, self._pulse
        reference = stage.after(law.step(now), now.speed)
        emf = stage.duty_per_speed * now.speed
        duty = law.equilibrium_duty + stage.duty_per_speed * acceleration * self._cycle_s
        law.equilibrium_duty = emf + clamp(duty - emf, stage.duty_per_amp * self._design.current_a)
        return reference

    def _linear_law(
        self, now: Estimate, measured: float, target: float, acceleration: float
    ) -> float:
        control, error, speed = self._axis.control, -now.error, self._observer.mean_speed
        if control.feedback == "sensor":
            keep = math.exp(-self._cycle_s / control.derivative_s) if control.derivative_s else 0
            difference, self._measured = (measured - self._measured) / self._cycle_s, measured
            self._sensed_speed = difference + (self._sensed_speed - difference) * keep
            error, speed = target - measured, self._sensed_speed

        feedforward, path = self._feedforward(now.path_speed, acceleration), now.path_speed
        if control.code is Law.SPEED:
            return self._speed.step(path, speed, feedforward)
        to_p = control.speed_feedforward * path
        to_d = to_p if control.derivative_ratio is None else control.derivative_ratio * path
        return self._position.step(error, speed, feedforward, to_p, to_d)

    def _feedforward(self, speed: float, acceleration: float) -> float:
        control, motor = self._axis.control, self._axis.motor
        friction = math.copysign(motor.friction_nm / motor.inertia_kg_m2, speed) if speed else 0
        return (
            control.acceleration_feedforward * acceleration
            + control.friction_feedforward * friction
        )

    def _limit(self, distance: float) -> float:
        """The braking limit on the speed demand, from the last cycle's distance."""
        design, last, self._distance = self._design, self._distance, distance
        return max(tabled_speed(design, last) - design.limit_offset_rad_s, design.limit_floor_rad_s)
