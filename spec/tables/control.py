"""The table `[axis.control]`."""

from typing import Annotated, Literal

from .fields import Table, within


class Control(Table):
    law: Literal["switching"] = "switching"
    """The control law."""
    observer_rad_s: Annotated[float, within(0.1, 1e6)] | None = None
    """The observer's bandwidth. Derived by default."""
    straight_rad_s: Annotated[float, within(0.1, 1e6)] | None = None
    """The return function's slope near the target. Derived by default."""
    look_ahead_s: Annotated[float, within(0, 1)] | None = None
    """The time that the current takes to reverse. Derived by default."""
    linear_zone_rad: Annotated[float, within(0, 1e3)] | None = None
    """The error at which the switch is fully over. Derived by default."""
    braking_margin: Annotated[float, within(0.05, 1)] = 0.95
    """The share of full deceleration that the return function counts on."""
    band_floor: Annotated[float, within(0.001, 1)] = 0.02
    """The narrowest band, as a share of the current limit."""
