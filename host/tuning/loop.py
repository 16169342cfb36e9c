"""The linear model of the closed loop: observer gains, filter, frequency response and margins.

The plant is a rigid mass. Transfer functions take the unit delay `w = z⁻¹`. Time is in control
cycles, and the law's output is an acceleration.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...spec.laws import Filter, Gains, Law
from ...spec.machine.tables.control import Control

Response: TypeAlias = NDArray[np.complex128]

ANGLES = np.union1d(np.geomspace(1e-7, math.pi, 2000), np.linspace(0, math.pi, 4000)[1:])
_MAX_MARGIN_DB = 60.0  # larger gain margins are reported as this


class ObserverGains(NamedTuple):
    """The gains from the position innovation to each estimate. Time is in cycles."""

    position: float
    speed: float
    load: float  # the load is expressed as a deceleration

    @classmethod
    def placing(cls, poles_rad_s: tuple[float, float, float], cycle_s: float) -> Self:
        """Place the three poles. An infinite pole is deadbeat."""
        a, b, c = (-math.expm1(-pole * cycle_s) for pole in poles_rad_s)
        return cls(a + b + c, a * b + b * c + c * a - a * b * c / 2, a * b * c)

    def earlier(self, cycles: float) -> Self:
        """The gains to the state this long before the next tick, which lead to the same there."""
        speed = self.speed - cycles * self.load
        position = self.position - cycles * (speed + cycles * self.load / 2)
        return self._replace(position=position, speed=speed)


def filter_for(control: Control, cycle_s: float) -> Filter:
    """The filter on the current reference. Every kind has unity gain at DC."""
    if control.filter == "none" or control.filter_hz is None:
        return Filter()
    angle = min(math.tau * control.filter_hz * cycle_s, math.pi)  # a higher one is refused later
    if control.filter == "fir":  # a ZV input shaper: two equal taps, half a period apart
        return Filter((0.5, 0, 0), fir_gain=0.5, delay=round(math.pi / angle))
    if control.filter == "low-pass":
        return Filter((-math.expm1(-angle), 0, 0), (-math.exp(-angle), 0))

    def quadratic(damping: float) -> tuple[float, float]:
        root = cmath.exp(angle * complex(-damping, math.sqrt(1 - damping**2)))
        return -2 * root.real, abs(root) ** 2

    zeros = quadratic(control.notch_width * control.notch_depth)
    poles = quadratic(control.notch_width)
    gain = (1 + sum(poles)) / (1 + sum(zeros))
    return Filter((gain, gain * zeros[0], gain * zeros[1]), poles)


@dataclass(frozen=True)
class Loop:
    """The loop around a linear law. Its methods take the law's gains as an argument."""

    law: Law
    cycle_s: float
    current_lag: float = 0  # the fraction of a current step that arrives a cycle late
    filter: Filter = Filter()  # noqa: RUF009
    observer: ObserverGains | None = None  # None: the law uses the sensor's last reading
    derivative_keep: float = 0  # the pole of the filter on the sensor's speed
    delay: float = 1  # from a tick to the start of its PWM period; an observer predicts across it

    @property
    def lag_cycles(self) -> float:
        """The sum of the speed loop's small lags. The hold and the difference add one cycle."""
        keep = self.derivative_keep
        sensor = 0 if self.observer else self.delay + keep / (1 - keep)
        return 1 + self.current_lag + self.filter.lag_cycles + sensor

    def actuator(self, w: Response) -> Response:
        """From the law's output to the mean acceleration, without the computation delay."""
        (b0, b1, b2), (a1, a2) = self.filter.forward, self.filter.back
        shaped = (b0 + w * (b1 + w * b2)) / (1 + w * (a1 + w * a2))
        shaped += self.filter.fir_gain * w**self.filter.delay
        return shaped * (1 - self.current_lag * (1 - w))

    def plant(self, w: Response) -> Response:
        """From the law's output to its position feedback."""
        return self.actuator(w) * _mass(w, 0 if self.observer else self.delay)

    def terms(self, w: Response, ratio: float) -> list[Response]:
        """From the position feedback to the output, per unit of each gain, derivative first."""
        smooth = (1 - self.derivative_keep) / (1 - self.derivative_keep * w)
        if self.law is Law.SPEED:
            return [(1 - w) * smooth, smooth]
        if self.law is Law.PD:
            return [(1 - w) * smooth, np.ones_like(w)]
        return [(1 - w) * smooth, ratio + (1 - ratio) * smooth, 1 / (1 - w)]

    def per_cycle(self, gains: Gains) -> tuple[float, float, float]:
        cycle = self.cycle_s
        return gains.speed * cycle, gains.position * cycle**2, gains.integral * cycle**3

    def nominal(self, gains: Gains, w: Response) -> Response:
        """The loop gain seen by the reference, in which an exact observer cancels out."""
        pairs = zip(self.per_cycle(gains), self.terms(w, gains.ratio), strict=False)
        return self.plant(w) * sum(gain * term for gain, term in pairs)

    def closed(self, gains: Gains, w: Response) -> Response:
        """The closed loop, from the reference to the position (for the speed law, the speed)."""
        speed, position, integral = self.per_cycle(gains)
        if self.law is Law.SPEED:
            forward = gains.ratio * speed * (1 - w) + position
        elif self.law is Law.PD:
            forward = position * np.ones_like(w)
        else:
            forward = gains.ratio * position + integral / (1 - w)
        return forward * self.plant(w) / (1 + self.nominal(gains, w))

    def opened(self, gains: Gains, w: Response) -> Response:
        """The loop gain for stability margins: broken at the torque, with the observer in it."""
        if not self.observer:
            return self.nominal(gains, w)
        load = -self.observer.load / (1 - w)  # each per innovation
        speed = (self.observer.speed - w * load) / (1 - w)
        position = (w * speed - w * load / 2 + self.observer.position) / (1 - w)
        innovation = 1 / (1 + w * position)

        early = 1 - self.delay  # the law sees the state this long before the next tick
        speed += early * load
        position -= early * (speed - early * load / 2)
        mean_speed = speed + w * load / 2

        on_speed, on_position, on_integral = self.per_cycle(gains)
        direct = {Law.PD: 1, Law.PID: gains.ratio}.get(self.law, 0)
        law = on_speed * mean_speed + on_integral * position / (1 - w)
        law += on_position * (direct * position + (1 - direct) * mean_speed / (1 - w))
        sensed = self.actuator(w) * _mass(w, self.delay) * innovation * law
        return sensed / (1 + self.nominal(gains, w) - sensed)

    def is_stable(self, gains: Gains) -> bool:
        """The Nyquist criterion: without the integrators' poles, 1 + L must not encircle zero."""
        w = np.exp(-1j * ANGLES)
        integrators = 3 if gains.integral else 2 if gains.position else 1
        phase = np.unwrap(np.angle((1 + self.nominal(gains, w)) * (1 - w) ** integrators))
        return bool(abs(phase[-1]) < 1)

    def bandwidth_hz(self, gains: Gains) -> float:
        """Where the closed loop first falls by 3 dB."""
        level = abs(self.closed(gains, np.exp(-1j * ANGLES)))
        if not (below := int(np.argmax(level < math.sqrt(0.5)))):
            return 0.5 / self.cycle_s if level[0] > 0.5 else 0
        angle = np.interp(math.sqrt(0.5), level[[below, below - 1]], ANGLES[[below, below - 1]])
        return float(angle) / (math.tau * self.cycle_s)

    def margins(self, gains: Gains) -> "Margins":
        loop = self.opened(gains, np.exp(-1j * ANGLES))
        level = abs(loop)
        crossings = np.flatnonzero(np.diff(level > 1))
        phases = 180 - abs(np.degrees(np.angle(loop[crossings])))
        at_180 = np.append(np.diff(loop.imag > 0), True) & (loop.real < 0) & (ANGLES > 1e-5)
        decibels = -20 * np.log10(level[at_180])
        return Margins(
            crossover_hz=float(ANGLES[crossings[phases.argmin()]] / (math.tau * self.cycle_s)),
            phase_margin_deg=float(phases.min()),
            gain_margin_db=float(decibels[decibels > 0].min(initial=_MAX_MARGIN_DB)),
            low_gain_margin_db=float((-decibels[decibels < 0]).min(initial=_MAX_MARGIN_DB)),
        )


@dataclass(frozen=True)
class Margins:
    crossover_hz: float
    phase_margin_deg: float
    gain_margin_db: float  # upper: how far the inertia may be below the file's
    low_gain_margin_db: float  # lower: how far it may be above


def _mass(w: Response, delay: float) -> Response:
    """A double integrator behind a zero-order hold that starts `delay` cycles late."""
    middle = 1 + 2 * delay * (1 - delay)
    return w * ((1 - delay) ** 2 + w * (middle + w * delay**2)) / (2 * (1 - w) ** 2)
