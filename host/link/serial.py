"""A board's serial port: opening it, and finding it by its USB id."""

import time
from contextlib import suppress

import serial
from serial.tools import list_ports

from ...spec.protocol.frames import MAX_PACKET_BYTES
from ...spec.protocol.slip import BAUD, END, longest_encoding
from .client import LinkError

# The bridges of the supported boards. An FT2232H has two ports, of which the second is the UART.
_FT2232H, _FT231X, _ICELINK = (0x0403, 0x6010), (0x0403, 0x6015), (0x1D50, 0x602B)


class SerialPort:
    """The byte stream of a real board."""

    real_time = True
    _TIMEOUT_S = 0.04  # above a USB bridge's 16 ms

    def __init__(self, port: str) -> None:
        try:
            self._serial = serial.Serial(
                port, BAUD, timeout=self._TIMEOUT_S, write_timeout=1, exclusive=True
            )
        except (serial.SerialException, ValueError) as error:
            raise LinkError(f"cannot open {port}: {error}") from None
        # A USB bridge holds a short reply back for 16 ms, unless it is told not to.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self) -> bytes:
        return self._serial.read_until(bytes([END]), longest_encoding(MAX_PACKET_BYTES))

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._serial.close()


def find_port() -> str:
    """The one port that could be a board's. Nothing is sent to find out, since other devices
    use the same bridges."""
    found: dict[object, str] = {}
    for port in sorted(list_ports.comports()):
        if (port.vid, port.pid) == _FT2232H:
            socket = (port.location or "").partition(":")[0]
            found[socket or port.serial_number] = port.device
        elif (port.vid, port.pid) in (_FT231X, _ICELINK):
            found[port.device] = port.device
    if len(found) == 1:
        return found.popitem()[1]
    if found:
        raise LinkError(
            f"several ports could be the board; give one of {', '.join(found.values())}"
        )
    raise LinkError('no board is plugged in; give its port, or "sim" for the virtual board')
