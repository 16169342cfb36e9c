"""Frames on the serial link: a header word, data words and a CRC-32, in SLIP (RFC 1055).

Words are little-endian. docs/protocol.md has the rules of the exchange.
"""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

PROTOCOL_VERSION = 1
BAUD = 2_000_000

END = 0xC0
ESCAPE = 0xDB
ESCAPED = {END: 0xDC, ESCAPE: 0xDD}

MAX_WORDS = 254  # data words in a frame
ATOMIC_WORDS = 16  # each run of this many, from a frame's start, goes between two control cycles
ADDRESS_BITS = 16
HEADER_FIELDS = {"sequence": 6, "count": 8, "address": ADDRESS_BITS, "code": 2}  # from bit 0 up


class Code(IntEnum):
    READ = 0
    WRITE = 1
    DONE = 2
    REFUSED = 3


class FrameError(ValueError):
    """The bytes are not a whole, undamaged frame."""


@dataclass(frozen=True)
class Frame:
    sequence: int
    count: int
    address: int
    code: Code
    words: tuple[int, ...] = ()

    def encode(self) -> bytes:
        """The bytes on the wire, with an END at each side."""
        header = 0
        for name, bits in reversed(HEADER_FIELDS.items()):
            value = getattr(self, name)
            if not 0 <= value < 1 << bits:
                raise ValueError(f"a frame's {name} has {bits} bits and cannot be {value}")
            header = header << bits | value
        return enclose(struct.pack(f"<{1 + len(self.words)}I", header, *self.words))

    @classmethod
    def decode(cls, packet: bytes) -> "Frame":
        """The frame in the bytes between two ENDs."""
        body = _unescape(packet)
        if len(body) % 4 or not 2 <= len(body) // 4 <= MAX_WORDS + 2:
            raise FrameError(f"a frame cannot have {len(body)} bytes")
        header, *words, crc = struct.unpack(f"<{len(body) // 4}I", body)
        if crc != zlib.crc32(body[:-4]):
            raise FrameError("the CRC does not match")
        fields = []
        for bits in HEADER_FIELDS.values():
            header, value = divmod(header, 1 << bits)
            fields.append(value)
        sequence, count, address, code = fields
        return cls(sequence, count, address, Code(code), tuple(words))


def enclose(payload: bytes) -> bytes:
    """`payload` with its CRC, escaped, between two ENDs."""
    body = payload + struct.pack("<I", zlib.crc32(payload))
    for byte in (ESCAPE, END):
        body = body.replace(bytes([byte]), bytes([ESCAPE, ESCAPED[byte]]))
    return bytes([END, *body, END])


def _unescape(packet: bytes) -> bytes:
    plain = {code: byte for byte, code in ESCAPED.items()}
    body, *escaped = packet.split(bytes([ESCAPE]))
    for part in escaped:
        if not part or part[0] not in plain:
            raise FrameError("an escape is not followed by an escaped byte")
        body += bytes([plain[part[0]]]) + part[1:]
    return body
