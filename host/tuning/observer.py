"""The observer's gains, from its poles."""

import math
from typing import NamedTuple, Self


class Corrections(NamedTuple):
    """What an innovation in the position adds to each estimate. Time is in cycles."""

    position: float
    speed: float
    load: float  # as the acceleration that it takes away

    @classmethod
    def placing(cls, poles_rad_s: tuple[float, float, float], cycle_s: float) -> Self:
        """An infinite pole takes the sensor's position as it is."""
        a, b, c = (-math.expm1(-pole * cycle_s) for pole in poles_rad_s)
        return cls(a + b + c, a * b + b * c + c * a - a * b * c / 2, a * b * c)
