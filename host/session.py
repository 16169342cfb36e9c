"""What the axes and the scope of one connection share."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from ..spec.build import AxisBuild
from ..spec.errors import ServoError
from ..spec.machine.schema import Machine
from .link.client import Link, LinkError
from .link.clock import BoardClock
from .link.device import REBUILD, BitstreamError, Device
from .link.transport import Port, as_transport
from .motion.streaming import REFILL_S, Streamer
from .motion.tracking import Tracker
from .settings.encoding import settings_for

_FEEDS_PER_TIMEOUT = 5


def _without_latches(axes: Iterable[AxisBuild]) -> list[AxisBuild]:
    """Limit switches work on every build. Only homing to one needs its latch."""
    return [replace(axis, home_switch=False) for axis in axes]


class Session:
    """One connection to a board: its registers, settings, clock and path queues.

    On a real port a thread feeds the watchdog, the queues and the tracker, from `keep_alive` on. On
    the virtual board, where time passes only in the host's calls, `sleep` does.
    """

    def __init__(self, port: Port, machine: Machine) -> None:
        transport = as_transport(port, machine.controller.baud)
        self.machine = machine
        self.device = Device(Link(transport, machine.controller.frame_words))
        self.board = board = self.device.identify()
        wanted = machine.build(board.build.clock_hz).axes
        if _without_latches(board.build.axes) != _without_latches(wanted):
            raise BitstreamError(
                f"the bitstream is for [{'; '.join(map(str, board.build.axes))}] and the machine "
                f"file for [{'; '.join(map(str, wanted))}]; {REBUILD}"
            )
        if missing := machine.controller.built_laws - board.build.laws:
            raise BitstreamError(f"the bitstream lacks the {min(missing).label} law; {REBUILD}")
        self.settings = settings_for(machine, board)
        self.clock = BoardClock(transport, self.device, self.settings.cycle_s)
        self.streamer = Streamer(
            self.device, self.clock, [axis.name for axis in machine.axis], transport.bytes_per_s
        )
        self.tracker = Tracker(self.streamer, self.clock, transport.real_time)
        self._transport, self.real_time = transport, transport.real_time
        self._feed_s = min(machine.controller.watchdog_s / _FEEDS_PER_TIMEOUT, REFILL_S)
        self._closing = threading.Event()
        self._feeder = threading.Thread(target=self._keep_feeding, name="feeder", daemon=True)
        self._needs_feeder = transport.real_time
        self._feeder_lock = threading.Lock()
        self.companions: list[Session] = []  # of simulated boards whose time passes with this one's

    def keep_alive(self) -> None:
        """Feed the watchdog and the queues until `close`. A connection that only watches must not:
        it would keep the axes of a host that has died running."""
        with self._feeder_lock:
            if self._needs_feeder:
                self._needs_feeder = False
                self._feeder.start()

    def configure(self) -> None:
        self.device.write(None, self.settings.board)
        for index, values in enumerate(self.settings.axes):
            self.device.write_settings(index, values)

    @contextmanager
    def trying(self, machine: Machine) -> Iterator[None]:
        """Set the board up for other values of the same hardware, and then as it was.

        Every axis must be off at both ends. A `Servo` or a `Scope` keeps the units of the settings
        that it was made under.
        """
        before = self.machine, self.settings
        self.machine, self.settings = machine, settings_for(machine, self.board)
        try:
            self.configure()
            yield
        finally:
            self.machine, self.settings = before
            with suppress(LinkError):  # the next connection writes them all
                self.configure()

    def sleep(self, seconds: float) -> None:
        clock, now = self.clock, self.clock.now()
        until = now + (clock.cycles(seconds) if seconds > 0 else 0)
        while True:
            for other in self.companions:
                other.feed(other.clock.now(), (until - now) * clock.cycle_s)
            if self.feed(now, (until - now) * clock.cycle_s) or self.companions:
                now = clock.now()
            if (left_s := (until - now) * clock.cycle_s) <= 0:
                return
            self._transport.wait(min(left_s, self._feed_s, self.tracker.pause_s(now, left_s)))
            now = clock.now()

    def is_busy(self, axis: int) -> bool:
        """Whether it has a stream of setpoints, or a plan that has yet to become steady."""
        return self.tracker.follows(axis) or self.streamer.cycles_left(axis) > 0

    def release(self, axis: int) -> None:
        """Call when the axis is to follow neither its stream nor its queue."""
        self.tracker.end(axis)
        self.streamer.forget(axis)

    def close(self) -> None:
        self._closing.set()
        if self._feeder.is_alive():
            self._feeder.join()

    def feed(self, cycle: int, spare_s: float) -> bool:
        """Returns whether that took any time."""
        if due := not self.tracker.pause_s(cycle, spare_s):
            self.tracker.serve()
        return self.streamer.refill() or due

    def _keep_feeding(self) -> None:
        pause_s = self._feed_s
        while not self._closing.wait(pause_s):
            pause_s = self._feed_s
            with suppress(ServoError):  # the caller's next request reports a lost link
                self.feed(now := self.clock.now(), math.inf)
                pause_s = min(pause_s, self.tracker.pause_s(now))
