"""The registers of an axis's path queue. docs/protocol.md shows how to use them."""

from ..formats import unsigned
from ..protocol.buffers import POINTER_RANGE
from .model import RW, Block, R, Register

_ROW = unsigned((POINTER_RANGE - 1).bit_length())

# fmt: off
QUEUE = Block(
    Register(0x180, "queue_head", _ROW, R,
             "The number of the next segment to be taken. Follows `queue_tail` unless running."),
    Register(0x181, "queue_free", _ROW, R, "Segments that may be written from `queue_tail` on."),
    Register(0x182, "queue_tail", _ROW, RW, "The number after that of the last segment."),
    Register(0x183, "queue_start", _ROW, RW, "The segment that an armed axis goes on to."),
)
# fmt: on
