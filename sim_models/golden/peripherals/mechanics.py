"""What an axis has for the machine round its motor: a home switch, a brake, a gantry's check.

Attributes with registers' names are those registers.
"""

from collections.abc import Callable

from ....spec.faults import State
from ....spec.formats import MOTION, PAST_RELEASE, TWIST
from .supervisor import POWERED


class HomeSwitch:
    def __init__(self) -> None:
        self.halted = False
        self._travel = 0

    @property
    def past_release(self) -> int:
        return PAST_RELEASE.wrap(self._travel >> MOTION.fraction - PAST_RELEASE.fraction)

    def tick(self, pressed: int, sought: int, motion: int) -> None:
        self.halted = sought > 0 and (self.halted or pressed & sought > 0)
        self._travel = 0 if pressed else self._travel + motion


class HoldingBrake:
    """Calls `changed(released)` two clocks before its pin changes."""

    def __init__(self, changed: Callable[[bool], None]) -> None:
        self.engage_cycles = 0
        self._changed = changed
        self._released = False
        self._ticks_left: int | None = None  # while it engages

    def tick(self, state: State, at_rest: bool) -> bool:
        """Returns whether a controlled stop may end."""
        if self._ticks_left is not None:
            self._ticks_left -= 1
            return self._ticks_left == -1
        if state is State.STOPPING and at_rest:
            self._ticks_left = self.engage_cycles
            self.follow(state)
        return False

    def follow(self, state: State) -> None:
        """Call in the clock before the state changes."""
        if state is not State.STOPPING:
            self._ticks_left = None
        released = state in POWERED and self._ticks_left is None
        if released != self._released:
            self._released = released
            self._changed(released)


class TwistMonitor:
    def __init__(self) -> None:
        self.twist_limit = 0
        self.twisted = False
        self._twist = 0

    def measure(self, gained: int, squaring: bool) -> None:
        bound = self.twist_limit * TWIST.one
        self.twisted = not -bound <= self._twist < bound
        self._twist = 0 if squaring else TWIST.wrap(self._twist + gained)
