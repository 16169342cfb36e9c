"""The table `[axis.drive]`."""

from typing import Annotated, Literal

from .fields import Current, Table, Voltage, within


class Drive(Table):
    stage: Literal["h-bridge"] = "h-bridge"
    """The power stage."""
    supply_v: Voltage
    """The bridge's supply."""
    current_limit_a: Current
    """The most current that any law asks for."""
    dead_time_ns: Annotated[float, within(0, 1e6)] = 500
    """Both gates of a leg stay off for at least this long."""
