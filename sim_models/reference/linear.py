"""The linear laws and the filters, in the forms in which they are published.

Each law returns an acceleration: torque divided by inertia. Errors are target minus actual.
"""

import math
from collections import deque
from collections.abc import Callable

from ...spec.laws import Filter, Gains


def clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


class SpeedLaw:
    """PDFF: u = K_p·(ρ·r − v + Σ (K_i / K_p)·(r − v)·T). `anti_windup` limits the sum too."""

    def __init__(
        self, gains: Gains, cycle_s: float, limit: float = math.inf, *, anti_windup: bool = True
    ) -> None:
        self.gains, self.limit, self._cycle_s = gains, limit, cycle_s
        self._anti_windup = anti_windup and gains.position > 0
        self._sum = 0.0

    def step(self, reference: float, speed: float, feedforward: float = 0) -> float:
        gains = self.gains
        self._sum += gains.position / gains.speed * self._cycle_s * (reference - speed)
        wanted = feedforward + gains.speed * (gains.ratio * reference - speed + self._sum)
        output = clamp(wanted, self.limit)
        if self._anti_windup:
            self._sum += (output - wanted) / gains.speed
        return output


class PositionLaw:
    """PD, or with an integral gain PID, as a speed demand to a proportional speed loop.

    `speed_limit` is a function of the remaining distance, and also clamps the integrator.
    """

    def __init__(
        self,
        gains: Gains,
        cycle_s: float,
        limit: float = math.inf,
        speed_limit: Callable[[float], float] = lambda _: math.inf,
        top_speed: float = math.inf,
    ) -> None:
        self.gains, self.limit, self._cycle_s = gains, limit, cycle_s
        self._speed_limit, self._top_speed = speed_limit, top_speed
        self._demand = self._error = 0.0

    def step(
        self, error: float, speed: float, feedforward: float = 0, to_p: float = 0, to_d: float = 0
    ) -> float:
        """`to_p` and `to_d` are the speed feedforward into the P and the D term."""
        gains, cycle = self.gains, self._cycle_s
        if gains.integral:
            change = (
                gains.ratio * (error - self._error) + (1 - gains.ratio) * (to_p - speed) * cycle
            )
            self._demand += (gains.integral * cycle * error + gains.position * change) / gains.speed
        else:
            self._demand = gains.position / gains.speed * error
        self._error = error
        demand = clamp(to_d + clamp(self._demand, self._speed_limit(abs(error))), self._top_speed)
        self._demand = demand - to_d
        return clamp(feedforward + gains.speed * (demand - speed), self.limit)


class Shaper:
    """A `Filter` as its difference equation."""

    def __init__(self, shaping: Filter) -> None:
        self._filter = shaping
        self._inputs = deque([0.0] * (shaping.delay + 3), shaping.delay + 3)
        self._outputs = deque([0.0, 0.0], 2)

    def step(self, value: float) -> float:
        shaping = self._filter
        self._inputs.appendleft(value)
        output = sum(b * x for b, x in zip(shaping.forward, self._inputs, strict=False))
        output -= sum(a * y for a, y in zip(shaping.back, self._outputs, strict=True))
        self._outputs.appendleft(output)
        return output + shaping.fir_gain * self._inputs[shaping.delay]
