"""The pulse generator and the H-bridge."""

from collections.abc import Callable

from ...spec.formats import DEAD_TIME
from .timeline import INPUT, LOGIC, Timeline

PULSE_LATENCY = 2  # clocks from a tick to the start of its PWM period
HIGH, LOW = 0b01, 0b10  # a leg's gates


def pulse(width: int, period: int) -> range:
    """The clocks of its period that a pulse covers: the middle ones."""
    length = min(abs(width), period)
    start = (period - length + 1) // 2
    return range(start, start + length)


class Bridge:
    """Calls `changed(clock, gates)` a clock before the gates change."""

    def __init__(self, timeline: Timeline, changed: Callable[[int, int], None]) -> None:
        self.dead_time = DEAD_TIME.highest
        self._timeline = timeline
        self._changed = changed
        self._enable = self._brake = False
        self._direction = 0
        self._gates = [0, 0]
        self._free_at = [DEAD_TIME.highest - 1] * 2

    def start_period(self, width: int, period: int) -> None:
        """Call in the clock of a tick."""
        if clocks := pulse(width, period):
            origin = self._timeline.now + PULSE_LATENCY
            self._timeline.at(origin + clocks.start, INPUT, self.steer, 1 if width > 0 else -1)
            self._timeline.at(origin + clocks.stop, INPUT, self.steer, 0)

    def steer(self, direction: int) -> None:
        self._direction = direction
        self._wake(self._timeline.now)

    def permit(self, enable: bool, brake: bool) -> None:
        self._enable, self._brake = enable, brake
        self._wake(self._timeline.now)

    def _wake(self, clock: int) -> None:
        self._timeline.at(clock, LOGIC, self._switch)

    def _switch(self) -> None:
        now, before = self._timeline.now, list(self._gates)
        for leg, direction in enumerate((1, -1)):
            driven = self._direction == direction and not self._brake
            wanted = (HIGH if driven else LOW) if self._enable else 0
            if self._gates[leg] not in (0, wanted):
                self._gates[leg] = 0
                self._free_at[leg] = now + max(self.dead_time, 1)
            if now >= self._free_at[leg]:
                self._gates[leg] = wanted
            elif wanted and not self._gates[leg]:
                self._wake(self._free_at[leg])
        if self._gates != before:
            self._changed(now + 1, self._gates[0] | self._gates[1] << 2)
