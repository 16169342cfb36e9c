"""The tables `[axis.encoder]` and `[axis.current_sensor]`."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ...formats import ADC
from ...sensors import Reversal, Sensor
from .fields import Current, Switch, Table, whole, within

MOST_LINES = 1_000_000


class Encoder(Table):
    kind: Sensor
    """The sensor."""
    lines: Annotated[int, within(1, MOST_LINES), BeforeValidator(whole)]
    """In one turn of the motor; the pole pairs of a resolver or of Halls. A count is a quarter of
    a line, but 1/1,024 of a resolver's and a sixth of the Halls'."""
    reference_hz: Annotated[float, within(1, 1e7)] | None = None
    """The frequency of the reference train, or of a resolver's excitation."""
    filter_ns: Annotated[float, within(0, 1e6)] = 100
    """Shorter pulses on the sensor's pins are ignored."""
    edge_timing: Switch = True
    """Whether quadrature or Hall edges are timed, to find the position within a count."""
    index: Switch = False
    """Whether a quadrature encoder's index is wired."""
    reversed: Switch = False
    """Whether it counts down as the motor is driven forward. `vservo identify` finds out."""

    _gearing: float = 1

    def geared(self, gearing: float) -> Self:
        copy = self.model_copy()
        copy._gearing = gearing  # noqa: SLF001
        return copy

    @property
    def gearing(self) -> float:
        """The motor's turns in 2π of the axis's radians: 1 unless it is geared or linear."""
        return self._gearing

    @property
    def lines_per_rad(self) -> float:
        return self.lines * self._gearing / math.tau

    @property
    def counts_per_rad(self) -> float:
        return self.kind.counts_per_line * self.lines * self._gearing / math.tau

    @model_validator(mode="after")
    def _fits_the_kind(self) -> Self:
        if self.kind.has_reference and self.reference_hz is None:
            raise ValueError(
                f"reference_hz: missing; the {self.kind} needs its reference frequency"
            )
        if self.index and not self.kind.spec.may_have_index:
            raise ValueError("index: only a quadrature encoder has one; remove the key")
        if self.reversed and self.kind.spec.reversal is Reversal.NONE:
            raise ValueError("reversed: Halls have no such key; swap two of them in [axis.pins]")
        return self


class CurrentSensor(Table):
    """A sensor in a motor lead, on a 12-bit SPI ADC such as the Pmod AD1 or ISNS20."""

    span_a: Annotated[float, within(1e-3, 1e4)]
    """The change of current that takes the ADC from end to end. The ISNS20's is 45.5."""
    zero: Annotated[float, within(0.05, 0.95)] = 0.5
    """The reading at no current, as a fraction of the span. The rest is calibrated while off."""
    trip_a: Current | None = None
    """The current that is the fault `overcurrent`. By default 1.5 times the limit."""

    @property
    def codes_per_a(self) -> float:
        return (1 << ADC.bits) / self.span_a

    @property
    def zero_code(self) -> float:
        return (1 << ADC.bits) * self.zero
