"""The table `[controller]`."""

from typing import Annotated

from ...build import DEFAULT_RATE_HZ
from ...laws import STOPPING_LAW, Law
from .fields import LawName, Seconds, Switch, Table, within


class Controller(Table):
    rate_hz: Annotated[float, within(1, 1e7)] = DEFAULT_RATE_HZ
    """The rate of the control cycle and of the PWM."""
    watchdog_s: Seconds = 0.2
    """The host's silence after which every enabled axis faults. At most 2²⁰ control cycles."""
    scope: Switch = True
    """Whether the scope is built. Leaving it out frees about 250 cells."""
    laws: list[LawName] | None = None
    """The laws that are built; by default all. Leaving some out makes room in the engine. The
    switching law is always built, since it makes controlled stops."""

    @property
    def built_laws(self) -> frozenset[Law]:
        chosen = (law for law in Law if self.laws is None or law.label in self.laws)
        return frozenset((STOPPING_LAW, *chosen))
