"""The path: a cubic in time, evaluated directly, and the step and direction input.

The gateware steps the cubic p(t) by finite differences. With T the cycle, and δ·T the time from a
tick to the start of its PWM period, a law at the tick t is given

    v̄ = (p(t) − p(t − T)) / T
    a = (p(t) − 2·p(t − T) + p(t − 2·T)) / T²     the acceleration that is fed forward
    v = v̄ + (½ + δ)·T·a                           the speed at the period's start
    p(t) + δ·T·v̄                                  the target there

v and a are found a cycle ahead, so a new cubic changes them a cycle after it changes the target.

Step pulses move the target through a gear and two equal lags, each of half the smoothing time τ:

    Δp = gear · steps / (1 + (1 − z⁻¹)·τ / 2T)²
"""

import math
from typing import NamedTuple

from ...spec.adaptation import JUMP_DECAY
from ...spec.machine.schema import Axis


class Cubic(NamedTuple):
    """A motion, by its derivatives at time 0."""

    position: float = 0
    speed: float = 0
    acceleration: float = 0
    jerk: float = 0

    def travel(self, t: float) -> float:
        return t * (self.speed + t * (self.acceleration / 2 + t * self.jerk / 6))


class Path:
    """It starts at rest at 0. Between two calls of `advance`, it stands at one tick."""

    def __init__(self, axis: Axis, cycle_s: float, lag_cycles: float) -> None:
        self.target = self.speed = self.acceleration = 0.0
        self.jump = 0.0  # the target's recent discontinuities, fading
        self.stepped = 0.0  # the last cycle's travel by step pulses
        self._cycle_s, self._lag_s = cycle_s, lag_cycles * cycle_s
        self._cubic, self._ticks, self._mean_speed = Cubic(), 0, 0.0

        steps = axis.step_dir
        self._gear = math.tau / steps.steps_per_turn if steps else 0
        self._passed = 1 / (1 + steps.smoothing_s / (2 * cycle_s)) if steps else 1
        self._half_smoothed = 0.0

    @property
    def target_ahead(self) -> float:
        """At the start of the PWM period."""
        return self.target + self._lag_s * self._mean_speed

    def follow(self, cubic: Cubic) -> None:
        """From this tick on. The jump is how far the two paths were apart at the last."""
        before = self.target - self._mean_speed * self._cycle_s
        self._cubic, self._ticks, self.target = cubic, 0, cubic.position
        self._mean_speed = -cubic.travel(-self._cycle_s) / self._cycle_s
        self.jump += self.target - self._mean_speed * self._cycle_s - before

    def advance(self, steps: int = 0) -> None:
        """On to the next tick. Step pulses are for a path that is otherwise at rest."""
        cycle = self._cycle_s
        self._half_smoothed += self._passed * (steps * self._gear - self._half_smoothed)
        self.stepped += self._passed * (self._half_smoothed - self.stepped)

        self._ticks += 1
        now, last, earlier = (self._cubic.travel((self._ticks - n) * cycle) for n in range(3))
        self.target += now - last + self.stepped
        self._mean_speed = (now - last + self.stepped) / cycle
        self.acceleration = (now - 2 * last + earlier) / cycle**2
        self.speed = self._mean_speed + (cycle / 2 + self._lag_s) * self.acceleration

    def fade_jump(self) -> None:
        """Once in each cycle, when the tasks have seen it."""
        self.jump *= JUMP_DECAY
