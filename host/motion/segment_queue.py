"""The host's side of one axis's path queue."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

from ...spec.protocol.buffers import POINTER_RANGE, SEGMENT_STRIDE, segment_address
from ...spec.protocol.frames import MAX_WORDS
from ...spec.protocol.segments import SEGMENT_WORDS, Segment
from ..link.device import Device
from . import PathState, Plan

SEGMENTS_PER_FRAME = (MAX_WORDS - SEGMENT_WORDS) // SEGMENT_STRIDE + 1


class SegmentQueue:
    """One plan on its way into the queue, from row number `start` on.

    It remembers the rows that may still lie ahead, so that a new plan can start from any of them.
    """

    def __init__(
        self, device: Device, axis: int, axes: int, slots: int, plan: Plan, name: str, start: int
    ) -> None:
        self.start = self.tail = start
        self.cycles = plan.cycles
        self.first_cycle = 0  # the board's number for the plan's first
        self._device, self._axis, self._axes, self._slots = device, axis, axes, slots
        self._rows: Iterator[Segment] = plan.rows(name)
        self._sent: deque[tuple[int, Segment]] = deque(maxlen=slots + 1)
        self._sent_cycles = 0

    @property
    def all_sent(self) -> bool:
        return self._sent_cycles == self.cycles

    @property
    def last_cycle(self) -> int:
        return self.first_cycle + self.cycles - 1

    def store(self, most: int) -> None:
        """Write up to `most` more rows. The board takes them once it is told of `tail`."""
        rows = []
        for row in islice(self._rows, most):
            self._sent.append((self._sent_cycles, row))
            self._sent_cycles += row.cycles
            rows.append(row._replace(cycles=0) if self.all_sent else row)  # the last row lasts
        while rows:
            count = min(SEGMENTS_PER_FRAME, self._slots - self.tail % self._slots)
            frame, rows = rows[:count], rows[count:]
            padding = [0] * (SEGMENT_STRIDE - SEGMENT_WORDS)
            words = [word for row in frame for word in (*padding, *row.words())][len(padding) :]
            self._device.write_words(segment_address(self._axes, self._axis, self.tail), words)
            self.tail = (self.tail + len(frame)) % POINTER_RANGE

    def state(self, cycle: int) -> PathState | None:
        """The path's state in one of the board's cycles, unless its row is yet to be sent."""
        cycle -= self.first_cycle
        if cycle >= self._sent_cycles and not self.all_sent:
            return None
        first, row = next((first, row) for first, row in reversed(self._sent) if first <= cycle)
        return PathState.of(row, cycle - first)
