"""The board's time, counted in control cycles."""

import math
import threading
from collections.abc import Callable

from ...spec.registers import RAM
from .device import Device
from .transport import Transport

_CYCLE = RAM["cycle"].format
_FOR_EVER_S = 1e12


class BoardClock:
    """Every look at it is a frame, and so feeds the watchdog."""

    def __init__(self, transport: Transport, device: Device, cycle_s: float) -> None:
        self.cycle_s = cycle_s
        self._transport = transport
        self._device = device
        self._cycle = 0
        self._lock = threading.Lock()

    def now(self) -> int:
        """The last cycle that the board has run. Unlike the register, it does not wrap."""
        with self._lock:
            raw = self._device.read(0, "cycle")["cycle"]
            self._cycle += _CYCLE.wrap(raw - self._cycle)
            return self._cycle

    def round_trip(self) -> int:
        """The cycles that a request and its reply take."""
        before = self.now()
        return self.now() - before

    def cycles(self, seconds: float) -> int:
        return math.ceil(min(_FOR_EVER_S, seconds) / self.cycle_s)

    def wait_until(self, cycle: int, longest_s: float, meanwhile: Callable[[], None]) -> None:
        """Call `meanwhile` at least once, and again after every `longest_s` at most."""
        meanwhile()
        while (left := cycle - self.now()) > 0:
            self._transport.wait(min(left * self.cycle_s, longest_s))
            meanwhile()
