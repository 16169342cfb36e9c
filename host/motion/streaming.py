"""Starting plans on the board, on a chosen cycle, and keeping their queues full."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from ...spec.errors import InputError, ServoError
from ...spec.faults import State
from ...spec.formats import INTEGER, PATH_POSITION, POSITION
from ...spec.protocol.buffers import POINTER_RANGE, SEGMENT_STRIDE, queue_slots, segment_address
from ...spec.protocol.frames import MAX_WORDS
from ...spec.protocol.segments import SEGMENT_WORDS, Segment
from ...spec.registers import RAM
from ..link.clock import BoardClock
from ..link.device import Device
from . import PathState, Plan

SEGMENTS_PER_FRAME = (MAX_WORDS - SEGMENT_WORDS) // SEGMENT_STRIDE + 1
REFILL_S = 0.01  # between two looks at the queues
_SWITCH_WORDS = 4 * SEGMENT_STRIDE  # of the plans that `switch` is for
_SWITCH_MARGIN = 1.25  # times the time that the last switches took
_TRIES = 10  # each leaves twice the time
_TOO_SLOW = "the link is too slow to start a move on a chosen cycle"


class SegmentQueue:
    """One plan on its way into the queue, from segment number `start` on.

    It remembers the segments that may still lie ahead, so that a new plan can start from any.
    """

    def __init__(
        self, device: Device, axis: int, axes: int, slots: int, plan: Plan, name: str, start: int
    ) -> None:
        self.start = self.tail = start
        self.cycles, self.run_on_cycles = plan.cycles, plan.run_on_cycles
        self.first_cycle = 0  # the board's number for the plan's first
        self._device, self._axis, self._axes, self._slots = device, axis, axes, slots
        self._segments: Iterator[Segment] = plan.segments(name)
        self._sent: deque[tuple[int, Segment]] = deque(maxlen=slots + 1)
        self._sent_cycles = 0

    @property
    def all_sent(self) -> bool:
        return self._sent_cycles == self.cycles

    @property
    def last_cycle(self) -> int:
        return self.first_cycle + self.cycles - 1

    def store(self, most: int) -> None:
        """Write up to `most` more segments. The board takes them once it is told of `tail`."""
        segments = []
        for segment in islice(self._segments, most):
            self._sent.append((self._sent_cycles, segment))
            self._sent_cycles += segment.cycles
            # The last one runs on for ever.
            segments.append(segment._replace(cycles=0) if self.all_sent else segment)
        while segments:
            count = min(SEGMENTS_PER_FRAME, self._slots - self.tail % self._slots)
            frame, segments = segments[:count], segments[count:]
            padding = [0] * (SEGMENT_STRIDE - SEGMENT_WORDS)
            words = [word for segment in frame for word in (*padding, *segment.words())][
                len(padding) :
            ]
            self._device.write_words(segment_address(self._axes, self._axis, self.tail), words)
            self.tail = (self.tail + len(frame)) % POINTER_RANGE

    def state(self, cycle: int) -> PathState | None:
        """The path's state in one of the board's cycles, unless its segment is yet to be sent."""
        cycle -= self.first_cycle
        if cycle >= self._sent_cycles and not self.all_sent:
            return None
        first, segment = next(
            (first, segment) for first, segment in reversed(self._sent) if first <= cycle
        )
        return PathState.of(segment, cycle - first)


@dataclass(frozen=True)
class Motion:
    """A move or a path that has started."""

    first_cycle: int  # as `AxisStatus.cycle` counts
    duration_s: float


Queues: TypeAlias = dict[int, SegmentQueue]  # by axis


class Share(NamedTuple):
    """One board's part in a plan."""

    streamer: "Streamer"
    axes: Sequence[int]
    offset: int  # its number for a cycle, minus that of the board that chooses the start


class SplitStartError(ServoError):
    """Some boards have started a plan, and the others were armed too late."""

    def __init__(self) -> None:
        super().__init__("the host stalled while it armed the boards, so only some started a plan")


class Streamer:
    """A new plan goes into the queue behind the old one, and the board changes over by itself in
    a cycle that is chosen in advance. If the host is too late for that cycle, nothing happens,
    and it plans again for a later one."""

    def __init__(
        self, device: Device, clock: BoardClock, names: Sequence[str], bytes_per_s: float
    ) -> None:
        self._device = device
        self.clock = clock
        self._names = list(names)
        self._frame_s = MAX_WORDS * 4 / bytes_per_s  # to send the longest frame
        self._slots = queue_slots(len(names))
        self._reserve = self._slots // 4  # kept free for the plan that may take over
        self._queues: Queues = {}
        self._lags: dict[int, float | None] = {}
        self._pending: int | None = None  # the first cycle of a switch that may be yet to come
        self._switch_cycles = 0.0  # that one takes to send, for each axis
        self.lock = threading.RLock()

    def start(
        self,
        axes: Sequence[int],
        plan_from: Callable[[list[PathState]], Plan],
        others: Sequence[Share] = (),
    ) -> Motion:
        """Returns once the plan that `plan_from` makes of the axes' states has started.

        The axes of `others` start it on the same tick, and their states follow those of `axes`.
        """
        shares = [Share(self, axes, 0), *others]
        for share in shares:
            share.streamer.await_switch()
        round_trip = max(1 + share.streamer.clock.round_trip() for share in shares)
        planned: tuple[list[PathState], Plan] | None = None
        for attempt in range(_TRIES):
            resting = all([streamer.rests(own) for streamer, own, _ in shares])  # noqa: C419
            lead = sum(streamer.lead(len(own), round_trip, resting) for streamer, own, _ in shares)
            ahead = lead << attempt + bool(others)  # to be late on one board of several is worse
            first = self.clock.now() + ahead
            starts = [
                streamer.state(axis, first + offset - 1)
                for streamer, own, offset in shares
                for axis in own
            ]
            if not planned or planned[0] != starts:
                planned = starts, plan_from(starts)
                for share in shares:
                    share.streamer.check_pace(planned[1], round_trip)
            if started := self._launch(shares, planned[1], None if resting else first, ahead):
                return Motion(RAM["cycle"].format.wrap(started), planned[1].duration_s)
        raise ServoError(_TOO_SLOW)

    def _launch(self, shares: list[Share], plan: Plan, first: int | None, ahead: int) -> int | None:
        """Returns the cycle in which the plan has started, unless every board has missed that.

        A plan from rest has no `first` cycle, since it is right whenever it starts.
        """
        with ExitStack() as stack:
            for share in shares:
                stack.enter_context(share.streamer.lock)
                share.streamer.await_switch()
            staged = []
            for share in shares:
                staged.append(share.streamer.stage_start(share.axes, plan, first is None))
                for waiting in (other for other in shares if other is not share):
                    waiting.streamer.clock.now()  # for its watchdog
            first = first or self.clock.now() + ahead
            pairs = list(zip(shares, staged, strict=True))
            for (streamer, _, offset), queues in pairs:
                streamer.arm(queues, first + offset)
            started = [s.has_started(queues, first + offset) for (s, _, offset), queues in pairs]
        if any(started) != all(started):
            raise SplitStartError
        return first if all(started) else None

    def rests(self, axes: Sequence[int]) -> bool:
        for axis in axes:
            self.forget_if_over(axis)
        return self._queues.keys().isdisjoint(axes) and not any(
            self._device.read(axis, "velocity")["velocity"] for axis in axes
        )

    def lead(self, axes: int, round_trip: int, resting: bool) -> int:
        """The cycles from choosing a plan's first cycle until that many axes are armed for it."""
        sending = axes * (self.clock.cycles(self._frame_s) + 4 * round_trip)
        return (2 * axes + 4) * round_trip + (0 if resting else sending)

    def stage_start(self, axes: Sequence[int], plan: Plan, resting: bool) -> Queues:
        segments = self._slots - 1 - self._reserve if resting else SEGMENTS_PER_FRAME
        return {axis: self._stage(axis, plan, segments) for axis in axes}

    def switch(
        self, axes: Sequence[int], plan_for: Callable[[int, PathState, int, int], Plan]
    ) -> None:
        """Arm a plan of a few segments for each axis, and return without waiting for its start.

        `plan_for` takes the axis, the state to start from, the present cycle, and the cycles from
        that to the state.
        """
        with self.lock:
            for attempt in range(_TRIES):
                ahead = self.switch_cycles(len(axes)) << attempt
                now = self.await_switch() or self.clock.now()
                queues = {}
                for axis in axes:
                    plan = plan_for(axis, self.state(axis, now + ahead), now, ahead)
                    queues[axis] = self._stage(axis, plan, SEGMENTS_PER_FRAME)
                self.arm(queues, first := now + ahead + 1)
                took = self.clock.now() - now
                # The estimate rises faster than it falls, and one hiccup does not inflate it much.
                each, usual = took / len(axes), self._switch_cycles
                self._switch_cycles = min(max(each, 0.9 * usual), 1.5 * usual)
                if took < ahead:
                    self._queues |= queues
                    return
                if self.has_started(queues, first):
                    return
        raise ServoError(_TOO_SLOW)

    def switch_cycles(self, axes: int) -> int:
        """How far ahead a switch of that many axes starts."""
        if not self._switch_cycles:
            words = self.clock.cycles(self._frame_s * _SWITCH_WORDS / MAX_WORDS)
            self._switch_cycles = words + 7 * (1 + self.clock.round_trip())
        return math.ceil(_SWITCH_MARGIN * self._switch_cycles * axes) + 2

    def refill(self) -> bool:
        """Returns whether any queue had more to send."""
        with self.lock:
            unsent = {axis: queue for axis, queue in self._queues.items() if not queue.all_sent}
            for axis, queue in unsent.items():
                room = self._device.read(axis, "queue_free")["queue_free"] - self._reserve
                if room < min(SEGMENTS_PER_FRAME, self._reserve // 2):
                    continue
                # An axis that has stopped empties its queue, and would swallow the whole path.
                if self._device.read(axis, "state")["state"] != State.RUNNING:
                    del self._queues[axis]
                    continue
                for sent in range(0, room, SEGMENTS_PER_FRAME):
                    queue.store(min(SEGMENTS_PER_FRAME, room - sent))
                    self._device.write(axis, {"queue_tail": queue.tail})
                    if queue.all_sent:
                        break
            return bool(unsent)

    def forget(self, axis: int) -> None:
        """Call when the axis no longer follows its queue."""
        with self.lock:
            if self._queues.pop(axis, None):
                self.await_switch()

    def forget_if_over(self, axis: int) -> None:
        """After its plan, an axis's state is whatever its registers hold."""
        if (queue := self._queues.get(axis)) and queue.last_cycle <= self.clock.now():
            self.forget(axis)

    def set_adrift(self, axis: int, lag_cycles: float | None) -> None:
        """For a law that keeps only to a plan's speed, so that its position drifts: the cycles by
        which it trails that speed. None for the other laws."""
        self._lags[axis] = lag_cycles

    def cycles_left(self, axis: int) -> int:
        """Until its plan ends, or a jog reaches its speed."""
        queue = self._queues.get(axis)
        return max(queue.last_cycle - queue.run_on_cycles - self.clock.now(), 0) if queue else 0

    def await_switch(self) -> int | None:
        """The axes share the register `armed`. Returns the present cycle, if it had to look."""
        with self.lock:
            first, self._pending = self._pending, None
            if first is None:
                return None
            if (now := self.clock.now()) >= first:
                return now
            self.clock.wait_until(first, REFILL_S, lambda: None)
            return None

    def check_pace(self, plan: Plan, round_trip: int) -> None:
        if plan.run_on_cycles:  # a jog's segments are few, or else very long
            return
        held = self._slots - 1 - self._reserve
        if all(next(islice(plan.segments(name), held, None), None) is None for name in plan.axes):
            return
        carried = SEGMENTS_PER_FRAME / (self._frame_s + 4 * round_trip * self.clock.cycle_s)
        if plan.peak_segments_per_s > carried:
            raise InputError(
                f"the path needs {plan.peak_segments_per_s:,} segments a second, and this link "
                f"carries {carried:,.0f}; give it fewer or smoother points"
            )

    def state(self, axis: int, cycle: int) -> PathState:
        with self.lock:
            if not (queue := self._queues.get(axis)):
                now = self._device.read(axis, "cycle", "target", "velocity")
                steps = INTEGER.wrap(cycle - now["cycle"] - 1)
                return PathState.of(Segment(now["target"], now["velocity"], 0, 0, 1), steps)
            self.refill()
            if (state := queue.state(cycle)) is None:
                name = self._names[axis]
                raise ServoError(f"axis {name}: its queue is too short to plan in; stop it first")
            if (lag := self._lags.get(axis)) is not None:
                now = self._device.read(axis, "cycle", "position")
                if planned := queue.state(cycle - INTEGER.wrap(cycle - now["cycle"])):
                    position = now["position"] << PATH_POSITION.fraction - POSITION.fraction
                    position += round(lag * planned.velocity)  # which it has yet to make up
                    return state._replace(target=state.target + position - planned.target)
            return state

    def _stage(self, axis: int, plan: Plan, segments: int) -> SegmentQueue:
        old = self._queues.get(axis)
        start = old.tail if old else self._device.read(axis, "queue_head")["queue_head"]
        name, axes = self._names[axis], len(self._names)
        queue = SegmentQueue(self._device, axis, axes, self._slots, plan, name, start)
        queue.store(segments)
        self._device.write(axis, {"queue_tail": queue.tail, "queue_start": start})
        return queue

    def arm(self, queues: Queues, first: int) -> None:
        """One write arms all the axes, so either all of them are in time or none is."""
        for axis, queue in queues.items():
            queue.first_cycle = first
            self._device.write(axis, {"start_cycle": RAM["start_cycle"].format.wrap(first - 1)})
        self._pending = first
        self._device.write(None, {"armed": sum(1 << axis for axis in queues)})

    def has_started(self, queues: Queues, first: int) -> bool:
        """Wait for the cycle. Plans that have missed it are taken back."""
        try:
            self.clock.wait_until(first, REFILL_S, lambda: None)
            missed = self._device.read(None, "armed")["armed"]
        finally:
            self._device.write(None, {"armed": 0})
            self._pending = None
        if missed:
            for axis, queue in queues.items():
                self._device.write(axis, {"queue_tail": queue.start})
        else:
            self._queues |= queues
            self.refill()
        return not missed
