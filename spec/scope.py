"""The scope's modes. Its registers are in `register_map.board`, and its memory in `bulk`."""

from enum import IntEnum


class Mode(IntEnum):
    OFF = 0
    RECORD = 1
    RISING = 2  # record, and trigger when the last channel goes above the level
    FALLING = 3  # or when it comes back down to it
