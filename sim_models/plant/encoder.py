"""The sensor's pins, with each edge on the clock in which it would first be sampled."""

import math

from ...spec.rig import WOBBLE_HZ, Plant


class Encoder:
    def __init__(self, plant: Plant, clock_hz: int) -> None:
        self._plant = plant
        self._clock_hz = clock_hz
        self._clock = 0
        self._halves = self._half_periods(0, 0)
        self.pins = sum((math.floor(h) % 2 == 0) << pin for pin, h in enumerate(self._halves))

    def sweep(self, clock: int, angle: float) -> list[tuple[int, int]]:
        """The changes of `pins`, as (clock, pins), while the shaft turns evenly on to `angle`."""
        start, span = self._clock, clock - self._clock
        halves = self._half_periods(clock, angle)
        toggles: dict[int, int] = {}
        for pin, (before, after) in enumerate(zip(self._halves, halves, strict=True)):
            low, high = sorted((math.floor(before), math.floor(after)))
            for edge in range(low + 1, high + 1):
                when = start + max(math.ceil(span * (edge - before) / (after - before)), 1)
                toggles[when] = toggles.get(when, 0) ^ 1 << pin
        self._clock, self._halves = clock, halves

        changes = []
        for when in sorted(toggles):
            self.pins ^= toggles[when]
            changes.append((when, self.pins))
        return changes

    def _half_periods(self, clock: int, angle: float) -> list[float]:
        plant, time, rate = self._plant, clock / self._clock_hz, math.tau * WOBBLE_HZ
        phase = plant.reference_hz * (time + plant.reference_wobble * math.sin(rate * time) / rate)
        return [2 * (t.reference * phase + t.shaft * angle + t.offset) for t in plant.trains]
