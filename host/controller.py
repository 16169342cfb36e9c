"""A connected board, set up for one machine."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress

from ..spec.errors import ServoError
from ..spec.faults import Command
from ..spec.formats import FINE
from ..spec.machine import Machine
from .axis import Axis
from .device import REBUILD, BitstreamError, Device
from .link import Link, Transport
from .settings import settings_for

_FEEDS_PER_TIMEOUT = 5
_OBSERVER_SETTLING = 12  # time constants


class Controller(Mapping[str, Axis]):
    """The axes by name. Made by `connect`.

    An axis that an earlier connection left moving is stopped. Positions and faults are kept.
    """

    def __init__(self, transport: Transport, machine: Machine) -> None:
        self._transport = transport
        self._device = device = Device(Link(transport))
        self._feed_s = machine.controller.watchdog_s / _FEEDS_PER_TIMEOUT
        self._closing = threading.Event()
        self._feeder = threading.Thread(target=self._keep_feeding, name="watchdog", daemon=True)

        board = device.identify()
        if board.build.axes != (wanted := machine.build(board.build.clock_hz).axes):
            raise BitstreamError(
                f"the bitstream is for [{'; '.join(map(str, board.build.axes))}] and the machine "
                f"file for [{'; '.join(map(str, wanted))}]; {REBUILD}"
            )
        self._settings = settings = settings_for(machine, board)
        self._axes = {}
        for index, axis in enumerate(machine.axis):
            counts_per_s = FINE.decode(settings.axes[index]["speed_unit"]) / settings.cycle_s
            speed_unit = counts_per_s / axis.encoder.counts_per_rad
            self._axes[axis.name] = Axis(
                device,
                index,
                axis,
                settings.designs[index],
                speed_unit,
                settings.cycle_s,
                self.sleep,
            )

        self.stop()
        device.write(None, settings.board)
        for index, values in enumerate(settings.axes):
            device.write(index, values)
        self.sleep(_OBSERVER_SETTLING / min(design.observer_rad_s for design in settings.designs))
        if transport.real_time:
            self._feeder.start()

    def __getitem__(self, name: str) -> Axis:
        return self._axes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._axes)

    def __len__(self) -> int:
        return len(self._axes)

    def sleep(self, seconds: float) -> None:
        """Let the board's time pass. On the virtual board it passes in no other way."""
        while seconds > self._feed_s:
            self._transport.wait(self._feed_s)
            self._feed()
            seconds -= self._feed_s
        self._transport.wait(seconds)
        self._feed()

    def stop(self) -> None:
        """Stop every axis at once, and wait until all are off."""
        for index in range(len(self)):
            self._device.write(index, {"command": Command.STOP})
        for axis in self.values():
            axis.stop()

    def _close(self) -> None:
        """If the link is lost or the stop is interrupted, the watchdog does the stopping."""
        self._closing.set()
        if self._feeder.is_alive():
            self._feeder.join()
        with suppress(ServoError):
            self.stop()

    def _feed(self) -> None:
        self._device.read(None, "protocol")

    def _keep_feeding(self) -> None:
        while not self._closing.wait(self._feed_s):
            with suppress(ServoError):  # the caller's next request reports a lost link
                self._feed()
