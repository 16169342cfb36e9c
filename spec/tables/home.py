"""The table `[axis.home]`."""

from typing import Annotated, Literal

from .fields import Angle, Table, within


class Home(Table):
    to: Literal["switch", "index", "both"] | None = None
    """What marks the home point. By default, all that the axis has."""
    towards: Literal["low", "high"] = "low"
    """The end whose limit switch is sought, or the way to turn for an index alone."""
    position_rad: Angle = 0
    """What the home point is called from then on."""
    speed_rad_s: Annotated[float, within(1e-3, 1e6)] | None = None
    """Of the search. By default 10, or a quarter of the top speed if that is less."""
    travel_rad: Annotated[float, within(1e-3, 1e9)] | None = None
    """The longest search for the switch. By default 1.25 times the span of the soft limits, or
    else 100 turns."""
