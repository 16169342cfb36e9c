"""The serial line: its baud rate, and SLIP (RFC 1055), which marks off packets in its bytes."""

BAUD = 2_000_000  # the default
# Those that USB bridges offer, and that every supported board's clock makes to within 2 %.
BAUDS = (115_200, 230_400, 460_800, 500_000, 921_600, 1_000_000, BAUD, 3_000_000)
BITS_PER_BYTE = 10  # 8N1: with the start bit and the stop bit

END = 0xC0
ESCAPE = 0xDB
ESCAPED = {END: 0xDC, ESCAPE: 0xDD}

_UNESCAPED = {code: byte for byte, code in ESCAPED.items()}


def encode(packet: bytes) -> bytes:
    """`packet`, escaped, between two ENDs."""
    for byte in (ESCAPE, END):
        packet = packet.replace(bytes([byte]), bytes([ESCAPE, ESCAPED[byte]]))
    return bytes([END, *packet, END])


def longest_encoding(packet_bytes: int) -> int:
    """The bytes after a packet's opening END, if every one needs an escape."""
    return 2 * packet_bytes + 1


class Decoder:
    """A SLIP decoder for bytes that arrive in pieces of any size.

    Each END gives one packet. It is empty if it was wrongly escaped, or is longer than `longest`
    bytes; so a line that never sends an END takes no more memory than that.
    """

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The packets that `data` completes."""
        *whole, partial = (self._partial + data).split(bytes([END]))
        self._partial = partial[: longest_encoding(self._longest + 1)]  # enough to stay too long
        return [packet if len(packet) <= self._longest else b"" for packet in map(_unescape, whole)]


def _unescape(escaped: bytes) -> bytes:
    packet, *parts = escaped.split(bytes([ESCAPE]))
    for part in parts:
        if not part or part[0] not in _UNESCAPED:
            return b""
        packet += bytes([_UNESCAPED[part[0]]]) + part[1:]
    return packet
