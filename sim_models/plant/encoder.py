"""The sensors' pins, with each edge on the clock in which it would first be sampled."""

import math
import random
from collections import defaultdict

from ...spec.simulation.events import FIRST_HALL_BIT
from ...spec.simulation.plant import UNUSED, WOBBLE_HZ, Plant


class Encoder:
    """`pins` are as in a `SENSOR` event. The Halls are on the rotor, and have no eccentricity."""

    def __init__(self, plant: Plant, clock_hz: int) -> None:
        self._plant = plant
        self._clock_hz = clock_hz
        self._trains = {pin: train for pin, train in enumerate(plant.trains) if train != UNUSED}
        self._jitter = round(plant.jitter_ns * clock_hz / 1e9)
        self._random = random.Random(0)
        self._toggles: dict[int, int] = defaultdict(int)  # by clock
        self._clock = 0
        self._reference = 0.0
        self._excited_at = self._excitation = self._excitation_clocks = 0
        self._phases = self._phases_at(0, 0)
        self.pins = sum((p % 1 < self._trains[n].duty) << n for n, p in self._phases.items())

    def excite(self, clock: int, pins: int) -> None:
        """A resolver's two phases are filtered to sines, which keep the frequency of the first."""
        if pins & ~self._excitation & 1:
            self._excitation_clocks = clock - self._excited_at if self._excited_at else 0
            self._excitation_clocks *= 1 if pins & 2 else -1  # the second leads
            self._excited_at = clock
        self._excitation = pins

    def sweep(self, clock: int, angle: float, rotor: float | None = None) -> list[tuple[int, int]]:
        """The changes of `pins`, as (clock, pins), while the shaft turns evenly on to `angle`."""
        start, span = self._clock, clock - self._clock
        self._advance_reference(clock)
        phases = self._phases_at(angle, angle if rotor is None else rotor)
        for pin, after in phases.items():
            before = self._phases[pin]
            low, high = sorted((before, after))
            for shift in (0, self._trains[pin].duty):
                for period in range(math.floor(low - shift) + 1, math.floor(high - shift) + 1):
                    wait = max(math.ceil(span * (period + shift - before) / (after - before)), 1)
                    wait += self._random.randint(0, self._jitter) if self._jitter else 0
                    self._toggles[start + wait] ^= 1 << pin
        self._clock, self._phases = clock, phases

        changes = []
        for when in sorted(when for when in self._toggles if when <= clock):
            self.pins ^= self._toggles.pop(when)
            changes.append((when, self.pins))
        return changes

    def _advance_reference(self, clock: int) -> None:
        plant, time, rate = self._plant, clock / self._clock_hz, math.tau * WOBBLE_HZ
        if plant.reference_hz:
            wobble = plant.reference_wobble * math.sin(rate * time) / rate
            self._reference = plant.reference_hz * (time + wobble)
        elif self._excitation_clocks:
            self._reference += (clock - self._clock) / self._excitation_clocks

    def _phases_at(self, angle: float, rotor: float) -> dict[int, float]:
        angle += self._plant.eccentricity_rad * math.sin(angle)
        return {
            pin: train.reference * self._reference
            + train.shaft * (angle if pin < FIRST_HALL_BIT else rotor)
            + train.offset
            for pin, train in self._trains.items()
        }
