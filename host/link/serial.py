"""Finding a board's serial port by its USB id."""

from serial.tools import list_ports

from .client import LinkError

# The bridges of the supported boards. An FT2232H has two ports, of which the second is the UART.
_FT2232H, _FT231X, _ICELINK = (0x0403, 0x6010), (0x0403, 0x6015), (0x1D50, 0x602B)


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
