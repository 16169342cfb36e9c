"""The time vernier, with and without its absolute train, and a resolver's excitation."""

from collections.abc import Callable
from typing import NamedTuple

from ....spec.faults import Fault
from ....spec.formats import (
    COUNTS_PER_LINE,
    HANDOVER,
    LINE_FRACTION_BITS,
    MOTION,
    QUARTER,
    TIMER,
    Format,
)
from ....spec.sensors import Sensor
from ..timeline import LOGIC, Timeline
from .feedback import Feedback, GlitchFilter

LINE = 1 << LINE_FRACTION_BITS
_WITHIN_A_LINE = Format(LINE_FRACTION_BITS)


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


def _speed(motion: int) -> int:
    return (-1 - motion if motion < 0 else motion) >> MOTION.fraction - HANDOVER.fraction


class _Trains(Feedback):
    def __init__(self, timeline: Timeline, pins: int, trains: int) -> None:
        self._meters = [PhaseMeter(timeline) for _ in range(trains)]
        filters = [
            GlitchFilter(timeline, pins >> n & 1, m.change) for n, m in enumerate(self._meters)
        ]
        super().__init__(timeline, filters)
        self._last_phase = 0


class TimeVernier(_Trains):
    def __init__(self, timeline: Timeline, pins: int) -> None:
        super().__init__(timeline, pins, trains=3)
        self._reverse = False
        self._travel = 0

    def _measure(self) -> int:
        reference, vernier, absolute = (meter.read() for meter in self._meters)

        def phase() -> int:
            if self.on_absolute:
                return -absolute.phase if self._reverse else absolute.phase
            return vernier.phase - reference.phase

        motion = MOTION.wrap(phase() - self._last_phase)
        self._travel += motion

        fast = _speed(motion) > (self.handback_speed if self.on_absolute else self.handover_speed)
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


class ReferencePair(_Trains):
    def __init__(self, timeline: Timeline, pins: int, counts_per_line: int) -> None:
        super().__init__(timeline, pins, trains=2)
        self._scale = counts_per_line // COUNTS_PER_LINE

    def _measure(self) -> int:
        reference, vernier = (meter.read() for meter in self._meters)
        phase = (vernier.phase - reference.phase) * self._scale
        motion, self._last_phase = MOTION.wrap(phase - self._last_phase), phase

        fast = _speed(motion) > self.handover_speed
        if reference.silent or (fast and reference.late):
            self._faults |= Fault.REFERENCE_LOST.bit
        if vernier.silent or (fast and vernier.late):
            self._faults |= Fault.VERNIER_LOST.bit
        if fast and not (reference.late or vernier.late):
            self._faults |= Fault.ENCODER_TOO_FAST.bit
        return motion


class Excitation:
    """Calls `changed(clock, pins)` a clock before the pins change."""

    _ORDER = (0b10, 0b11, 0b01, 0b00)

    def __init__(self, timeline: Timeline, changed: Callable[[int, int], None]) -> None:
        self.quarter_period = QUARTER.highest
        self._timeline = timeline
        self._changed = changed
        timeline.at(0, LOGIC, self._step, 0)

    def _step(self, quarter: int) -> None:
        now = self._timeline.now
        self._changed(now + 1, self._ORDER[quarter])
        self._timeline.at(now + max(self.quarter_period, 1), LOGIC, self._step, (quarter + 1) % 4)


class Resolver(ReferencePair):
    """A reference pair, and the excitation that makes it."""

    def __init__(self, timeline: Timeline, pins: int, changed: Callable[[int, int], None]) -> None:
        super().__init__(timeline, pins, Sensor.RESOLVER.counts_per_line)
        self._excitation = Excitation(timeline, changed)

    @property
    def quarter_period(self) -> int:
        return self._excitation.quarter_period

    @quarter_period.setter
    def quarter_period(self, clocks: int) -> None:
        self._excitation.quarter_period = clocks
