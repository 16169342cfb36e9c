"""The current sensor, from the moment of sampling to the reading. It does not model the wires."""

from collections.abc import Callable

from ....spec.formats import ADC, ADC_REST


class CurrentSensor:
    """Calls `convert(clock)` for each clock in which the ADC is to sample, and expects `reading`
    to be set before the next tick. Attributes with registers' names are those registers."""

    def __init__(self, convert: Callable[[int], None]) -> None:
        self.reading = 1 << ADC.bits - 1
        self.lowest_reading = self.highest_reading = 0
        self._convert = convert
        self._cycles_off = ADC_REST.highest + 1

    @property
    def tripped(self) -> bool:
        return not self.lowest_reading <= self.reading <= self.highest_reading

    @property
    def no_current(self) -> bool:
        return self._cycles_off > ADC_REST.highest

    def tick(self, middle: int, off: bool) -> None:
        """`middle` is the clock in the middle of the coming pulse."""
        self._cycles_off = self._cycles_off + 1 if off else 0
        self._convert(middle)
