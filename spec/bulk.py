"""The bulk memory, which holds the path queues and the scope's record. Addresses are the bus's."""

BULK = range(0x4000, 0x8000)

QUEUES = BULK[: len(BULK) // 2]
ROW_STRIDE = 16  # words from one row to the next
POINTER_RANGE = 256  # a queue's row numbers wrap here

SCOPE = BULK[len(BULK) // 2 :]
SCOPE_CHANNELS = SCOPE[:8]  # the address that each channel records
SCOPE_LEVEL = SCOPE[8]  # with every bit inverted
SCOPE_RING = SCOPE[16:]


def queue_slots(axes: int) -> int:
    """The rows that one axis has room for. One of them is always empty."""
    return min(len(QUEUES) // ROW_STRIDE >> (axes - 1).bit_length(), POINTER_RANGE)


def row_address(axes: int, axis: int, number: int) -> int:
    slots = queue_slots(axes)
    return QUEUES[(axis * slots + number % slots) * ROW_STRIDE]
