"""The current sensor, from the moment of sampling to the reading. It does not model the wires."""

from collections.abc import Callable

from ....spec.formats import ADC, ADC_CLOCKS, ADC_REST, PULSE_LATENCY
from ..timeline import Timeline


class CurrentSensor:
    """Calls `convert(clock)` for each clock in which the ADC is to sample, and expects `converted`
    in that clock. Attributes with registers' names are those registers."""

    def __init__(self, timeline: Timeline, convert: Callable[[int], None]) -> None:
        self.reading = self._latest = 1 << ADC.bits - 1  # `reading` is the last whole period's
        self.lowest_reading = self.highest_reading = 0
        self._timeline, self._convert = timeline, convert
        self._cycles_off = ADC_REST.highest + 1
        self._read_at, self._was_tripped = 0, False

    @property
    def tripped(self) -> bool:
        if self._timeline.now < self._read_at:
            return self._was_tripped
        return not self.lowest_reading <= self._latest <= self.highest_reading

    @property
    def no_current(self) -> bool:
        return self._cycles_off > ADC_REST.highest

    def converted(self, reading: int) -> None:
        self._was_tripped, self._latest = self.tripped, reading
        self._read_at = self._timeline.now + ADC_CLOCKS + 1

    def start_period(self, period: int) -> None:
        self.reading = self._latest
        self._convert(self._timeline.now + PULSE_LATENCY + period // 2)

    def tick(self, off: bool) -> None:
        self._cycles_off = self._cycles_off + 1 if off else 0
