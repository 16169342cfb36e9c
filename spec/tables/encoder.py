"""The table `[axis.encoder]`."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ..axis_build import Sensor
from .fields import (
    Switch,
    Table,
    whole,
    within,
)


class Encoder(Table):
    kind: Sensor
    """The sensor."""
    lines: Annotated[int, within(1, 1_000_000), BeforeValidator(whole)]
    """In one turn; the pole pairs of a resolver or of Halls. A count is a quarter of a line,
    but 1/1,024 of a resolver's and a sixth of the Halls'."""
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

    @property
    def counts_per_rad(self) -> float:
        return self.kind.counts_per_line * self.lines / math.tau

    @model_validator(mode="after")
    def _fits_the_kind(self) -> Self:
        if self.kind.has_reference and self.reference_hz is None:
            raise ValueError(
                f"reference_hz: missing; the {self.kind} needs its reference frequency"
            )
        if self.index and self.kind is not Sensor.QUADRATURE:
            raise ValueError("index: only a quadrature encoder has one; remove the key")
        if self.reversed and self.kind is Sensor.HALL:
            raise ValueError("reversed: Halls have no such key; swap two of them in [axis.pins]")
        return self
