"""The buffer RAM, which holds the path queues and the scope's record. Addresses are the bus's."""

from enum import IntEnum

BUFFER = range(0x4000, 0x8000)

QUEUES = BUFFER[: len(BUFFER) // 2]
SEGMENT_STRIDE = 16  # words from one row to the next
POINTER_RANGE = 256  # a queue's row numbers wrap here

SCOPE = BUFFER[len(BUFFER) // 2 :]
SCOPE_CHANNELS = SCOPE[:8]  # the address that each channel records
SCOPE_LEVEL = SCOPE[8]  # with every bit inverted
SCOPE_RING = SCOPE[16:]


def queue_slots(axes: int) -> int:
    """The rows that one axis has room for. One of them is always empty."""
    return min(len(QUEUES) // SEGMENT_STRIDE >> (axes - 1).bit_length(), POINTER_RANGE)


def segment_address(axes: int, axis: int, number: int) -> int:
    slots = queue_slots(axes)
    return QUEUES[(axis * slots + number % slots) * SEGMENT_STRIDE]


class Mode(IntEnum):
    OFF = 0
    RECORD = 1
    RISING = 2  # record, and trigger when the last channel goes above the level
    FALLING = 3  # or when it comes back down to it
