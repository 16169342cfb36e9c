"""One axis's path queue."""

from collections.abc import Callable

from ....spec.protocol.buffers import POINTER_RANGE


class Queue:
    """Attributes with registers' names are those registers. Calls `load(number)` for a segment."""

    def __init__(self, slots: int, load: Callable[[int], None]) -> None:
        self.queue_head = self.queue_tail = self.queue_start = 0
        self.armed = self.underrun = False
        self._slots = slots
        self._load = load

    @property
    def queue_free(self) -> int:
        return (self.queue_head - self.queue_tail - 1) % self._slots

    def serve(self, running: bool, segment_over: bool, start_due: bool) -> None:
        """Call after each control cycle."""
        self.underrun = False
        if not running:
            self.queue_head, self.armed = self.queue_tail, False
            return
        if self.armed and start_due:
            self.queue_head, self.armed = self.queue_start, False
        elif not segment_over:
            return
        if self.queue_head == self.queue_tail:
            self.underrun = True
        else:
            self._load(self.queue_head)
            self.queue_head = (self.queue_head + 1) % POINTER_RANGE
