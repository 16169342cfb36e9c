"""A board's serial port: opening it, and finding it by its USB id."""

import time

import serial
from serial.tools import list_ports

from ...spec.protocol.frames import MAX_PACKET_BYTES, MAX_WORDS
from ...spec.protocol.slip import BAUD, BITS_PER_BYTE, END, longest_encoding
from .client import LinkError
from .latency import lower_latency

# The bridges of the supported boards. An FT2232H has two ports, of which the second is the UART.
_FT2232H, _FT231X, _ICELINK = (0x0403, 0x6010), (0x0403, 0x6015), (0x1D50, 0x602B)


class SerialPort:
    """The byte stream of a real board."""

    real_time = True
    _LATENCY_S = 0.03  # to allow for: above a USB bridge's 16 ms

    def __init__(self, port: str, baud: int = BAUD, longest_words: int = MAX_WORDS) -> None:
        frame_s = longest_encoding(4 * (longest_words + 2)) * BITS_PER_BYTE / baud
        try:
            self._serial = serial.Serial(
                port, baud, timeout=self._LATENCY_S + frame_s, write_timeout=1, exclusive=True
            )
        except (serial.SerialException, ValueError) as error:
            raise LinkError(f"cannot open {port}: {error}") from None
        lower_latency(self._serial)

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
    # Of a bridge's ports the last wins: by interface where the location names it, else by name.
    for port in sorted(sorted(list_ports.comports()), key=lambda port: port.location or ""):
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
