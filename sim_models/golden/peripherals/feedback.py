"""The glitch filter, and what all the blocks behind it share."""

from collections.abc import Callable

from ....spec.registers import LOGIC as REGISTERS
from ..control.inputs import Edge
from ..timeline import FILTERED, INPUT, LOGIC, SYNCHRONISER, Timeline


class GlitchFilter:
    """Passes a level on once it has been held for more than `length` clocks."""

    def __init__(self, timeline: Timeline, level: int, passed: Callable[[int], None]) -> None:
        self.raw = self.level = level
        self._timeline = timeline
        self._passed = passed
        self._length = 0
        self._changed = 0

    def set_length(self, length: int) -> None:
        self._length = length
        self._timeline.at(max(self._timeline.now, self._changed + length), LOGIC, self._judge)

    def set_raw(self, level: int) -> None:
        if level != self.raw:
            self.raw, self._changed = level, self._timeline.now
            self._timeline.at(self._changed + self._length, LOGIC, self._judge)

    def _judge(self) -> None:
        now = self._timeline.now
        if self.raw != self.level and now - self._changed >= self._length:
            self._timeline.at(now + 1, FILTERED, self._pass, self.raw)

    def _pass(self, level: int) -> None:
        if level != self.level:
            self.level = level
            self._passed(level)


class Filtered:
    """A block whose pins each have a filter."""

    def __init__(self, timeline: Timeline, filters: list[GlitchFilter]) -> None:
        self._timeline = timeline
        self._filters = filters

    def set_pins(self, clock: int, pins: int) -> None:
        self._timeline.at(clock + SYNCHRONISER, INPUT, self._arrive, pins)

    def set_filter(self, length: int) -> None:
        for glitch_filter in self._filters:
            glitch_filter.set_length(length)

    def _arrive(self, pins: int) -> None:
        for index, glitch_filter in enumerate(self._filters):
            glitch_filter.set_raw(pins >> index & 1)


class Feedback(Filtered):
    """A position sensor. Attributes with registers' names are those registers.

    `edge` and `past_index` are as of the last tick.
    """

    def __init__(self, timeline: Timeline, filters: list[GlitchFilter]) -> None:
        super().__init__(timeline, filters)
        self.handover_speed = REGISTERS["handover_speed"].init
        self.handback_speed = REGISTERS["handback_speed"].init
        self.illegal = self.indexes = self.past_index = 0
        self.on_absolute = False
        self.edge: Edge | None = None
        self._faults = 0

    def tick(self) -> tuple[int, int]:
        """The motion since the last tick, and the set of faults found since then."""
        faults, self._faults = self._faults, 0
        return self._measure(), faults

    def _measure(self) -> int:
        raise NotImplementedError
