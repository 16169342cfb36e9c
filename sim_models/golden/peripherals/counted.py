"""The sensors whose edges are counted: quadrature, and Halls."""

from collections.abc import Callable

from ....spec.faults import Fault
from ....spec.formats import COUNTS_PER_LINE, MOTION, PAST_INDEX
from ....spec.registers import LOGIC as REGISTERS
from ....spec.simulation.events import INDEX_BIT
from ....spec.stages import HALL_STATES
from ..control.inputs import Edge
from ..timeline import LOGIC, Timeline
from .feedback import Feedback, GlitchFilter


class _Counted(Feedback):
    def __init__(self, timeline: Timeline, filters: list[GlitchFilter]) -> None:
        super().__init__(timeline, filters)
        self._counts = 0
        self._latest: tuple[int, int, int] | None = None  # direction, boundary and clock

    def _wake(self, _: int) -> None:
        self._timeline.at(self._timeline.now, LOGIC, self._decode)

    def _decode(self) -> None:
        raise NotImplementedError

    def _step(self, step: int, boundary: int) -> None:
        if step:
            self._counts += step
            self._latest = step, boundary, self._timeline.now
        if not MOTION.lowest <= self._counts * MOTION.one <= MOTION.highest:
            self._faults |= Fault.ENCODER_TOO_FAST.bit

    def _measure(self) -> int:
        counts, latest = self._counts, self._latest
        self._counts, self._latest = 0, None
        self.edge = latest and Edge(*latest[:2], age=self._timeline.now - latest[2])
        return MOTION.wrap(counts * MOTION.one)


class Quadrature(_Counted):
    """`pins` are A, B, one unused, and the index."""

    _ORDER = ((0, 0), (1, 0), (1, 1), (0, 1))  # of A and B, counting up

    def __init__(self, timeline: Timeline, pins: int) -> None:
        filters = [GlitchFilter(timeline, pins >> n & 1, self._wake) for n in range(INDEX_BIT + 1)]
        super().__init__(timeline, filters)
        self._a, self._b, _, self._index = filters
        self._place = self._raw_place = self._ORDER.index((self._a.level, self._b.level))
        self._at_index = self._index.level
        self._lead = 0  # of the unfiltered lines over the filtered ones
        self._past = 0

    def _arrive(self, pins: int) -> None:
        super()._arrive(pins)
        self._wake(pins)

    def _decode(self) -> None:
        a, b = self._a.level, self._b.level
        a_changed = a != self._ORDER[self._place][0]
        place, raw_place = self._ORDER.index((a, b)), self._ORDER.index((self._a.raw, self._b.raw))
        turn, raw_turn = (place - self._place) % 4, (raw_place - self._raw_place) % 4
        self._place, self._raw_place = place, raw_place
        step, raw_step = ((0, 1, 0, -1)[quarters] for quarters in (turn, raw_turn))

        self._lead += raw_step - step
        too_fast = abs(self._lead) >= COUNTS_PER_LINE
        if too_fast or place == raw_place:
            self._lead = 0
        index, self._at_index = self._index.level > self._at_index, self._index.level
        found = step, a_changed + 2 * (b if a_changed else a), turn == 2, too_fast, index
        if step or any(found[2:]):
            self._timeline.at(self._timeline.now + 1, LOGIC, self._count, *found)

    def _count(self, step: int, boundary: int, illegal: bool, too_fast: bool, index: bool) -> None:
        self._step(step, boundary)
        self._past = 0 if index else PAST_INDEX.wrap(self._past + step)
        self.indexes = REGISTERS["indexes"].format.wrap(self.indexes + index)
        if too_fast:
            self._faults |= Fault.ENCODER_TOO_FAST.bit
        if illegal:
            self._faults |= Fault.ENCODER_ILLEGAL.bit
            self.illegal = min(self.illegal + 1, REGISTERS["illegal"].format.highest)

    def _measure(self) -> int:
        self.past_index = self._past
        return super()._measure()


class Halls(_Counted):
    """Calls `changed(levels)` in each clock in which the filtered levels do."""

    def __init__(self, timeline: Timeline, pins: int, changed: Callable[[int], None]) -> None:
        filters = [GlitchFilter(timeline, pins >> n & 1, self._wake) for n in range(3)]
        super().__init__(timeline, filters)
        self._changed = changed
        self._levels = self._last_valid = self.levels
        changed(self.levels)

    @property
    def levels(self) -> int:
        return sum(line.level << n for n, line in enumerate(self._filters))

    def tick(self) -> tuple[int, int]:
        motion, faults = super().tick()
        return motion, faults | Fault.HALL.bit * (self._levels not in HALL_STATES)

    def _wake(self, level: int) -> None:
        super()._wake(level)
        self._changed(self.levels)

    def _decode(self) -> None:
        before, levels, last = self._levels, self.levels, self._last_valid
        self._levels, turn = levels, 0
        if levels in HALL_STATES:
            self._last_valid = levels
            if last in HALL_STATES:
                turn = (HALL_STATES.index(levels) - HALL_STATES.index(last)) % len(HALL_STATES)
        step = {1: 1, len(HALL_STATES) - 1: -1}.get(turn, 0)
        illegal = (turn and not step) or (before in HALL_STATES and levels not in HALL_STATES)
        self._timeline.at(self._timeline.now + 1, LOGIC, self._count, step, illegal)

    def _count(self, step: int, illegal: bool) -> None:
        self._step(step, 0)
        self._faults |= Fault.HALL.bit * illegal
