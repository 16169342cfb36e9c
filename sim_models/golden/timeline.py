"""Time for the golden model, which visits only the clocks in which something happens."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

# The order of things within one clock.
INPUT, TICK, FILTERED, LOGIC = range(4)

SYNCHRONISER = 2  # clocks from a pin to the logic behind it


class Timeline:
    def __init__(self) -> None:
        self.now = 0
        self._agenda: list[tuple[int, int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._serial = itertools.count()

    def at(self, clock: int, order: int, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (clock, order, next(self._serial), action, arguments))

    def run_until(self, clock: int) -> None:
        """Do everything that happens before `clock`."""
        agenda = self._agenda
        while agenda and agenda[0][0] < clock:
            self.now, _, _, action, arguments = heapq.heappop(agenda)
            action(*arguments)
        self.now = clock
