"""How far an axis may move, and how much current it may take, while it is measured."""

import math
from dataclasses import dataclass

from ...spec.errors import InputError, ServoError
from ...spec.machine.schema import Axis

DEFAULT_TRAVEL_RAD = math.pi
_CURRENT_SHARE = 0.5  # of the limit, by default
_LEAST_CURRENT_SHARE = 0.01
_LEAST_COUNTS = 20  # from one end of the travel to the other


@dataclass(frozen=True)
class Allowance:
    travel_rad: float  # to either side of the start
    current_a: float

    @classmethod
    def of(
        cls, axis: Axis, travel_rad: float | None = None, current_a: float | None = None
    ) -> "Allowance":
        """Raises `InputError` for what the axis cannot be measured with."""
        limit, least = axis.drive.current_limit_a, _LEAST_COUNTS / 2 / axis.encoder.counts_per_rad
        if current_a is None:
            current_a = min(_CURRENT_SHARE * limit, axis.motor.continuous_current_a or limit)
        elif not _LEAST_CURRENT_SHARE * limit <= current_a <= limit:
            raise InputError(
                f"--current: {current_a:g} A is out of range for axis {axis.name}; "
                f"use {_LEAST_CURRENT_SHARE * limit:g} to {limit:g}"
            )
        travel_rad = DEFAULT_TRAVEL_RAD if travel_rad is None else travel_rad
        if not least <= travel_rad < math.inf:
            raise InputError(
                f"--travel: {travel_rad:g} rad is out of range for axis {axis.name}; "
                f"use {least * 1.01:.3g} or more"
            )
        return cls(travel_rad, current_a)

    def window(self, axis: Axis, start_rad: float) -> tuple[float, float]:
        """The lowest and the highest position, within the soft limits."""
        low, high, limits = start_rad - self.travel_rad, start_rad + self.travel_rad, axis.limits
        if limits.lowest_rad is None or limits.highest_rad is None:
            return low, high
        low, high = max(low, limits.lowest_rad), min(high, limits.highest_rad)
        count = 1 / axis.encoder.counts_per_rad
        if not low - count <= start_rad <= high + count:
            raise ServoError(
                f"axis {axis.name} is at {start_rad:g} rad, outside its soft limits; "
                "home it, or move it between them"
            )
        if high - low < _LEAST_COUNTS * count:
            raise ServoError(
                f"axis {axis.name} has less than {_LEAST_COUNTS} counts of room; "
                "widen its soft limits or --travel"
            )
        return low, high
