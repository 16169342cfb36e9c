"""The table `[controller]`."""

from typing import Annotated

from ...build import DEFAULT_RATE_HZ
from .fields import Seconds, Switch, Table, within


class Controller(Table):
    rate_hz: Annotated[float, within(1, 1e7)] = DEFAULT_RATE_HZ
    """The rate of the control cycle and of the PWM."""
    watchdog_s: Seconds = 0.2
    """The host's silence after which every enabled axis faults."""
    scope: Switch = True
    """Whether the scope is built. Leaving it out frees about 250 cells."""
