"""Frames: a header word, data words and a CRC-32, all little-endian.

A transport carries each as one packet of bytes. docs/protocol.md has the rules of the exchange.
"""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

PROTOCOL_VERSION = 1

MAX_WORDS = 254  # data words in a frame
MAX_PACKET_BYTES = 4 * (MAX_WORDS + 2)  # with the header and the CRC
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
    """A request or a reply."""

    sequence: int
    count: int
    address: int
    code: Code
    words: tuple[int, ...] = ()

    def encode(self) -> bytes:
        """The frame's packet, which ends in its CRC."""
        header = 0
        for name, bits in reversed(HEADER_FIELDS.items()):
            value = getattr(self, name)
            if not 0 <= value < 1 << bits:
                raise ValueError(f"a frame's {name} has {bits} bits and cannot be {value}")
            header = header << bits | value
        return with_crc(struct.pack(f"<{1 + len(self.words)}I", header, *self.words))

    @classmethod
    def decode(cls, packet: bytes) -> "Frame":
        if len(packet) % 4 or not 8 <= len(packet) <= MAX_PACKET_BYTES:
            raise FrameError(f"a frame cannot have {len(packet)} bytes")
        header, *words, crc = struct.unpack(f"<{len(packet) // 4}I", packet)
        if crc != zlib.crc32(packet[:-4]):
            raise FrameError("the CRC does not match")
        fields = []
        for bits in HEADER_FIELDS.values():
            header, value = divmod(header, 1 << bits)
            fields.append(value)
        sequence, count, address, code = fields
        return cls(sequence, count, address, Code(code), tuple(words))


def with_crc(payload: bytes) -> bytes:
    return payload + struct.pack("<I", zlib.crc32(payload))
