"""The table `[axis.encoder]`."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ..axis_build import Sensor
from ..formats import COUNTS_PER_LINE
from .fields import (
    Table,
    whole,
    within,
)


class Encoder(Table):
    kind: Sensor
    """The sensor."""
    lines: Annotated[int, within(1, 1_000_000), BeforeValidator(whole)]
    """In one turn. A count is a quarter of a line."""
    reference_hz: Annotated[float, within(1, 1e7)] | None = None
    """The frequency of a vernier's reference train."""
    filter_ns: Annotated[float, within(0, 1e6)] = 100
    """Shorter pulses on the sensor's pins are ignored."""

    @property
    def counts_per_rad(self) -> float:
        return COUNTS_PER_LINE * self.lines / math.tau

    @model_validator(mode="after")
    def _has_reference(self) -> Self:
        if self.kind is Sensor.VERNIER and self.reference_hz is None:
            raise ValueError("reference_hz: missing; a vernier needs its reference frequency")
        return self
