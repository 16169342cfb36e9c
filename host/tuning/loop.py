"""A linear law round a rigid mass, as functions of the delay `w = z⁻¹`.

Time is in cycles, and the law's output is an acceleration.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...spec.laws import Filter, Gains, Law
from .observer import Corrections

Response: TypeAlias = NDArray[np.complex128]

ANGLES = np.union1d(np.geomspace(1e-7, math.pi, 2000), np.linspace(0, math.pi, 4000)[1:])


@dataclass(frozen=True)
class Loop:
    """All of the loop but the gains."""

    law: Law
    cycle_s: float
    current_lag: float = 0  # the share of a change of current that comes a cycle late
    filter: Filter = Filter()  # noqa: RUF009
    observer: Corrections | None = None  # with none, the law works on the sensor's last reading
    derivative_keep: float = 0  # the pole of the filter on the sensor's speed

    @property
    def lag_cycles(self) -> float:
        """The small lags of the speed loop, of which holding and differencing give one cycle."""
        sensor = 0 if self.observer else 1 / (1 - self.derivative_keep)
        return 1 + self.current_lag + self.filter.lag_cycles + sensor

    def actuator(self, w: Response) -> Response:
        """From the law's output to the mean acceleration, but for the cycle of computing."""
        (b0, b1, b2), (a1, a2) = self.filter.forward, self.filter.back
        shaped = (b0 + w * (b1 + w * b2)) / (1 + w * (a1 + w * a2))
        shaped += self.filter.fir_gain * w**self.filter.delay
        return shaped * (1 - self.current_lag * (1 - w))

    def plant(self, w: Response) -> Response:
        """From the law's output to the position that it sees."""
        return self.actuator(w) * _mass(w) * (1 if self.observer else w)

    def terms(self, w: Response, ratio: float) -> list[Response]:
        """From that position to the output, for each gain from the speed's to the integral's."""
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
        """The loop gain that the reference meets. An exact observer drops out of it."""
        pairs = zip(self.per_cycle(gains), self.terms(w, gains.ratio), strict=False)
        return self.plant(w) * sum(gain * term for gain, term in pairs)

    def closed(self, gains: Gains, w: Response) -> Response:
        """From a step of the reference to the position, or for the speed law the speed."""
        speed, position, integral = self.per_cycle(gains)
        if self.law is Law.SPEED:
            forward = gains.ratio * speed * (1 - w) + position
        elif self.law is Law.PD:
            forward = position * np.ones_like(w)
        else:
            forward = gains.ratio * position + integral / (1 - w)
        return forward * self.plant(w) / (1 + self.nominal(gains, w))

    def opened(self, gains: Gains, w: Response) -> Response:
        """The loop gain at the motor's torque, through the observer: what margins are taken of."""
        if not self.observer:
            return self.nominal(gains, w)
        load = -self.observer.load / (1 - w)  # each per innovation
        speed = (self.observer.speed - w * load) / (1 - w)
        position = (w * speed - w * load / 2 + self.observer.position) / (1 - w)
        mean_speed = speed + w * load / 2

        on_speed, on_position, on_integral = self.per_cycle(gains)
        direct = {Law.PD: 1, Law.PID: gains.ratio}.get(self.law, 0)
        law = on_speed * mean_speed + on_integral * position / (1 - w)
        law += on_position * (direct * position + (1 - direct) * mean_speed / (1 - w))
        sensed = w * self.plant(w) * law / (1 + w * position)
        return sensed / (1 + self.nominal(gains, w) - sensed)

    def is_stable(self, gains: Gains) -> bool:
        """By Nyquist: with the integrators' poles taken out, 1 + L must not wind round zero."""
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
        opposed = np.append(np.diff(loop.imag > 0), True) & (loop.real < 0) & (ANGLES > 1e-5)
        decibels = -20 * np.log10(level[opposed])
        return Margins(
            crossover_hz=float(ANGLES[crossings[phases.argmin()]] / (math.tau * self.cycle_s)),
            phase_margin_deg=float(phases.min()),
            gain_margin_db=float(decibels[decibels > 0].min(initial=_AMPLE_DB)),
            low_gain_margin_db=float((-decibels[decibels < 0]).min(initial=_AMPLE_DB)),
        )


_AMPLE_DB = 60.0


@dataclass(frozen=True)
class Margins:
    crossover_hz: float
    phase_margin_deg: float
    gain_margin_db: float  # by which the inertia may be less than the file's; 60 at most
    low_gain_margin_db: float  # by which it may be more


def _mass(w: Response) -> Response:
    """From an acceleration that is held for a cycle to the position."""
    return w * (1 + w) / (2 * (1 - w) ** 2)
