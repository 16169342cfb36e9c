"""The step, direction and enable pins."""

from collections.abc import Callable

from ....spec.faults import Command, State
from ..timeline import INPUT, LOGIC, Timeline
from .feedback import Filtered, GlitchFilter
from .supervisor import POWERED


class StepDir(Filtered):
    """`pins` are step, direction and enable. Calls `wake()` in each clock that needs `command`."""

    def __init__(self, timeline: Timeline, wake: Callable[[], None]) -> None:
        self._direction = GlitchFilter(timeline, 0, lambda _: None)
        self._enable = GlitchFilter(timeline, 0, lambda _: wake())
        step = GlitchFilter(timeline, 0, self._on_step)
        super().__init__(timeline, [step, self._direction, self._enable])
        self._wake = wake
        self.both_edges = self.holds = False  # the options
        self._steps = 0
        self._was = self._pending = self._enabling = self._stopping = self._took_over = False

    def tick(self) -> int:
        """Net steps since the last tick."""
        steps, self._steps = self._steps, 0
        return steps

    def in_charge(self, state: State, faulted: bool) -> bool:
        return self._took_over or self._clears(state, faulted)

    def command(self, host: int, state: State, faulted: bool) -> int:
        """One clock of the enable pin. Returns the command to obey in it."""
        level, clearing = bool(self._enable.level), self._clears(state, faulted)
        command = host
        if host == Command.DISABLE:
            pass
        elif self._stopping:
            command = Command.STOP
        elif self._enabling:
            command = Command.ENABLE
        elif clearing:
            command, self._took_over = Command.CLEAR, True
        elif host == Command.ENABLE and state is State.OFF:
            self._took_over = False

        may_wait = state is State.STOPPING and not faulted
        self._pending = level and (not self._was or (self._pending and may_wait))
        self._enabling, self._stopping = clearing and level, self._was and not (level or self.holds)
        self._was = level
        if self._enabling or self._stopping or (self._pending and not may_wait):
            self._timeline.at(self._timeline.now + 1, INPUT, self._wake)
        return command

    def _clears(self, state: State, faulted: bool) -> bool:
        return self._pending and state not in POWERED and not (self.holds and faulted)

    def _on_step(self, level: int) -> None:
        self._timeline.at(self._timeline.now, LOGIC, self._decode, level)

    def _decode(self, level: int) -> None:
        if level or self.both_edges:
            step = 1 if self._direction.level else -1
            self._timeline.at(self._timeline.now + 1, LOGIC, self._count, step)

    def _count(self, step: int) -> None:
        self._steps += step
