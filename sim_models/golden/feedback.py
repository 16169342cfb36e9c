"""The glitch filter, the quadrature decoder and the time vernier."""

from collections.abc import Callable
from typing import NamedTuple

from ...spec.faults import Fault
from ...spec.formats import COUNTS_PER_LINE, HANDOVER, LINE_FRACTION_BITS, MOTION, TIMER, Format
from ...spec.register_map import LOGIC as REGISTERS
from .timeline import FILTERED, INPUT, LOGIC, SYNCHRONISER, Timeline

LINE = 1 << LINE_FRACTION_BITS
_WITHIN_A_LINE = Format(LINE_FRACTION_BITS)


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


class Feedback:
    """What both kinds of sensor share. Attributes with registers' names are those registers."""

    def __init__(self, timeline: Timeline, filters: list[GlitchFilter]) -> None:
        self.handover_speed = REGISTERS["handover_speed"].init
        self.handback_speed = REGISTERS["handback_speed"].init
        self.illegal = 0
        self.on_absolute = False
        self._timeline = timeline
        self._filters = filters
        self._faults = 0

    def set_pins(self, clock: int, pins: int) -> None:
        self._timeline.at(clock + SYNCHRONISER, INPUT, self._arrive, pins)

    def set_filter(self, length: int) -> None:
        for glitch_filter in self._filters:
            glitch_filter.set_length(length)

    def tick(self) -> tuple[int, int]:
        """The motion since the last tick, and the set of faults found since then."""
        faults, self._faults = self._faults, 0
        return self._measure(), faults

    def _measure(self) -> int:
        raise NotImplementedError

    def _arrive(self, pins: int) -> None:
        for index, glitch_filter in enumerate(self._filters):
            glitch_filter.set_raw(pins >> index & 1)


class Quadrature(Feedback):
    _ORDER = ((0, 0), (1, 0), (1, 1), (0, 1))  # of A and B, counting up

    def __init__(self, timeline: Timeline, pins: int) -> None:
        self._a, self._b = (GlitchFilter(timeline, pins >> n & 1, self._wake) for n in range(2))
        super().__init__(timeline, [self._a, self._b])
        self._place = self._raw_place = self._ORDER.index((self._a.level, self._b.level))
        self._lead = 0  # of the unfiltered lines over the filtered ones
        self._counts = 0

    def _arrive(self, pins: int) -> None:
        super()._arrive(pins)
        self._wake(pins)

    def _wake(self, _: int) -> None:
        self._timeline.at(self._timeline.now, LOGIC, self._decode)

    def _decode(self) -> None:
        place = self._ORDER.index((self._a.level, self._b.level))
        raw_place = self._ORDER.index((self._a.raw, self._b.raw))
        turn, raw_turn = (place - self._place) % 4, (raw_place - self._raw_place) % 4
        self._place, self._raw_place = place, raw_place
        step, raw_step = ((0, 1, 0, -1)[quarters] for quarters in (turn, raw_turn))

        self._lead += raw_step - step
        too_fast = abs(self._lead) >= COUNTS_PER_LINE
        if too_fast or place == raw_place:
            self._lead = 0
        self._timeline.at(self._timeline.now + 1, LOGIC, self._count, step, turn == 2, too_fast)

    def _count(self, step: int, illegal: bool, too_fast: bool) -> None:
        self._counts += step
        if too_fast or not MOTION.lowest <= self._counts * MOTION.one <= MOTION.highest:
            self._faults |= Fault.ENCODER_TOO_FAST.bit
        if illegal:
            self._faults |= Fault.ENCODER_ILLEGAL.bit
            self.illegal = min(self.illegal + 1, REGISTERS["illegal"].format.highest)

    def _measure(self) -> int:
        counts, self._counts = self._counts, 0
        return MOTION.wrap(counts * MOTION.one)


class Reading(NamedTuple):
    phase: int
    late: bool
    silent: bool


class PhaseMeter:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._edges = 0
        self._last_edge = -TIMER.highest
        self._period = TIMER.highest

    def change(self, level: int) -> None:
        if level:
            self._edges += 1
            self._period = self._since()
            self._last_edge = self._timeline.now

    def read(self) -> Reading:
        since = self._since()
        fraction = min(since * LINE // self._period, LINE - 1)
        return Reading(self._edges * LINE + fraction, since >= self._period, since == TIMER.highest)

    def _since(self) -> int:
        return min(self._timeline.now - self._last_edge, TIMER.highest)


class TimeVernier(Feedback):
    def __init__(self, timeline: Timeline, pins: int) -> None:
        self._meters = [PhaseMeter(timeline) for _ in range(3)]
        super().__init__(
            timeline,
            [GlitchFilter(timeline, pins >> n & 1, self._meters[n].change) for n in range(3)],
        )
        self._reverse = False
        self._last_phase = 0
        self._travel = 0

    def _measure(self) -> int:
        reference, vernier, absolute = (meter.read() for meter in self._meters)

        def phase() -> int:
            if self.on_absolute:
                return -absolute.phase if self._reverse else absolute.phase
            return vernier.phase - reference.phase

        motion = MOTION.wrap(phase() - self._last_phase)
        self._travel += motion

        speed = (-1 - motion if motion < 0 else motion) >> MOTION.fraction - HANDOVER.fraction
        fast = speed > (self.handback_speed if self.on_absolute else self.handover_speed)
        self.on_absolute = fast and not absolute.silent
        self._reverse = motion < 0
        # On the vernier, the travel must agree with the phase within a line. The next motion
        # makes up any difference.
        slip = 0 if self.on_absolute else _WITHIN_A_LINE.wrap(phase() - self._travel)
        self._last_phase = phase() - slip

        unconfirmed = fast and absolute.silent
        if reference.silent or (unconfirmed and reference.late):
            self._faults |= Fault.REFERENCE_LOST.bit
        if (vernier.silent and not self.on_absolute) or (unconfirmed and vernier.late):
            self._faults |= Fault.VERNIER_LOST.bit
        if unconfirmed:
            self._faults |= Fault.ABSOLUTE_LOST.bit
        return motion
