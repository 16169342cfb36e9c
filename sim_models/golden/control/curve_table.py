"""The switching curve as a table: a straight line for each octave of distance."""

from ....spec.formats import INTEGER, WORD_BITS
from ....spec.laws import TABLE_ROWS
from .arithmetic import Registers, magnitude, mul, sat, sign


def row_at(r: Registers, distance: int) -> tuple[int, int]:
    """The base and the slope of the line `speed = base + slope × distance`."""
    key = sat(mul(distance, r.table_scale, drop=16))
    row = max((key & INTEGER.highest).bit_length() + TABLE_ROWS - WORD_BITS, 0)
    return getattr(r, f"table_base_{row}"), getattr(r, f"table_slope_{row}")


def curve_line(r: Registers, error: int) -> tuple[int, int]:
    base, slope = row_at(r, magnitude(error))
    return sat(base * sign(error)), slope
