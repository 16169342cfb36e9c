"""A USB bridge's latency: lowering it, and warning when it stays high.

An FTDI bridge holds a short reply back until its latency timer runs out, by default for 16 ms.
"""

import logging
import statistics
import struct
import sys
from contextlib import suppress

import serial

SLOW_S = 0.008  # half of the default timer, and several times what a lowered one gives
_TIMED_REPLIES = 7  # fewer than the shortest command gets
_IOSSDATALAT = 0x80085400  # macOS: _IOW('T', 0, unsigned long)

_CURES = {
    "linux": "run `echo 1 | sudo tee /sys/bus/usb-serial/devices/ttyUSB*/latency_timer`",
    "darwin": "install FTDI's own driver, with a LatencyTimer of 1",
    "win32": "set the port's Latency Timer to 1 in Device Manager, under Port Settings, Advanced",
}

_log = logging.getLogger(__name__)


def lower_latency(port: serial.Serial) -> None:
    """Ask the driver for its least latency. Not every driver can be asked."""
    with suppress(AttributeError, NotImplementedError, OSError, ValueError):
        if sys.platform == "darwin":
            import fcntl

            fcntl.ioctl(port.fileno(), _IOSSDATALAT, struct.pack("L", 1))
        else:
            port.set_low_latency_mode(True)


def describe_latency(latency_s: float) -> str:
    """What a high latency costs, and its cure on this platform."""
    cure = _CURES.get(sys.platform, "set the bridge's latency timer to 1 ms")
    return (
        f"each reply takes {latency_s * 1e3:.0f} ms, so moves start late and dense paths are "
        f"refused; if the USB bridge is an FTDI, {cure}"
    )


class LatencyWatch:
    """A watch on a connection's first replies, which warns once if they are slow."""

    def __init__(self) -> None:
        self._latencies_s: list[float] = []

    def add(self, latency_s: float) -> None:
        if len(self._latencies_s) == _TIMED_REPLIES:
            return
        self._latencies_s.append(latency_s)
        median_s = statistics.median(self._latencies_s)
        if len(self._latencies_s) == _TIMED_REPLIES and median_s > SLOW_S:
            _log.warning("WARNING: %s", describe_latency(median_s))
