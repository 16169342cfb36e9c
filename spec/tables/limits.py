"""The table `[axis.limits]`."""

from typing import Annotated, Self

from pydantic import model_validator

from .fields import Angle, Table, within


class Limits(Table):
    speed_rad_s: Annotated[float, within(1e-3, 1e6)] | None = None
    """For steps, moves and paths. By default, what the supply and the sensor allow; for moves
    and paths, less the voltage that their acceleration takes."""
    acceleration_rad_s2: Annotated[float, within(1e-3, 1e9)] | None = None
    """For moves and paths. By default, half of what the current limit gives after friction."""
    jerk_rad_s3: Annotated[float, within(1e-3, 1e15)] | None = None
    """For S-curves and, if it is given, for splines. By default, the acceleration builds up in
    5 ms, or as slowly as the inductance needs."""
    lowest_rad: Angle | None = None
    """The lower soft limit."""
    highest_rad: Angle | None = None
    """The upper soft limit."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = self.lowest_rad, self.highest_rad
        if (low is None) != (high is None):
            missing = "lowest_rad" if low is None else "highest_rad"
            raise ValueError(f"{missing}: missing; soft limits come as a pair")
        if low is not None and high is not None and low >= high:
            raise ValueError(f"highest_rad: {high:g} is out of range; use more than {low:g}")
        return self
