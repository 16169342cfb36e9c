"""What joins a board to others: the lock of its tick, and the fault ring."""

from collections.abc import Callable

from ....spec.build import LOCK_CYCLES
from ....spec.formats import PERIOD
from ..timeline import INPUT, LOGIC, Timeline


class TickLock:
    """A follower's phase lock."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._wave = self._was_late = False
        self._falls: list[int] = []
        self._since_crossing = LOCK_CYCLES

    @property
    def locked(self) -> bool:
        return self._since_crossing < LOCK_CYCLES

    def see(self, level: int) -> None:
        """Call when `tick_in` has come through its synchroniser."""
        if self._wave and not level:
            self._falls.append(self._timeline.now)
        self._wave = bool(level)

    def tick(self, period: int) -> int:
        """Returns the clocks until the next tick."""
        now, late = self._timeline.now, self._wave
        has_wave = any(clock < now for clock in self._falls)
        self._falls = [clock for clock in self._falls if clock == now]
        crossed = has_wave and late != self._was_late
        self._since_crossing = 0 if crossed else self._since_crossing + 1
        self._was_late = late
        if not has_wave:
            return period
        return period - 1 if late else min(period + 1, PERIOD.highest)


class FaultRing:
    """Calls `report(clock, level)` for each change of `fault_out`. The leader has no `lock`.

    Attributes with registers' names are those registers.
    """

    def __init__(
        self, timeline: Timeline, lock: TickLock | None, report: Callable[[int, int], None]
    ) -> None:
        self.ring_open = self.ring_test = False
        self._timeline, self._lock, self._report = timeline, lock, report
        self._arriving = self._is_news = False
        self._own = self._out = True

    @property
    def tick_locked(self) -> bool:
        return not self._lock or self._lock.locked

    def see(self, level: int) -> None:
        """Call when `fault_in` has come through its synchroniser."""
        self._arriving = bool(level)
        self._timeline.at(self._timeline.now, LOGIC, self._send)

    def tick(self) -> None:
        """Call before the lock's."""
        was_open, self.ring_open = self.ring_open, self._arriving or not self.tick_locked
        self._is_news = self.ring_open and not was_open

    def reload(self, has_fault: bool) -> None:
        passes_on = self._is_news and not self._lock
        own = bool(has_fault or self.ring_test or passes_on or not self.tick_locked)
        self._timeline.at(self._timeline.now + 1, INPUT, setattr, self, "_own", own)
        self._timeline.at(self._timeline.now + 1, LOGIC, self._send)

    def _send(self) -> None:
        level = self._own or bool(self._lock and self._arriving)
        if level != self._out:
            self._out = level
            self._report(self._timeline.now + 1, level)
