"""The table `[axis.current_sensor]`."""

from typing import Annotated

from ..formats import ADC
from .fields import Current, Table, within


class CurrentSensor(Table):
    """A sensor in a motor lead, on a 12-bit SPI ADC such as the Pmod AD1 or ISNS20."""

    span_a: Annotated[float, within(1e-3, 1e4)]
    """The change of current that takes the ADC from end to end. The ISNS20's is 45.5."""
    zero: Annotated[float, within(0.05, 0.95)] = 0.5
    """The reading at no current, as a share of the span. The rest is calibrated while off."""
    trip_a: Current | None = None
    """The current that is the fault `overcurrent`. By default 1.5 times the limit."""

    @property
    def codes_per_a(self) -> float:
        return (1 << ADC.bits) / self.span_a

    @property
    def zero_code(self) -> float:
        return (1 << ADC.bits) * self.zero
