"""The arithmetic of the control cycle: round each product once, and saturate each sum."""

from collections import deque
from types import SimpleNamespace

from ....spec.formats import DISTANCE, FINE, INTEGER, UNIT, WORD_BITS, WORD_MASK
from ....spec.laws import HISTORY_CYCLES

ONE = UNIT.one
FINER = FINE.fraction - DISTANCE.fraction  # the bits that a motion has beyond a distance's
_LOWEST, _HIGHEST = INTEGER.lowest, INTEGER.highest


class Registers(SimpleNamespace):
    """One axis's RAM registers, as raw integers by name, its delay line and its alarms."""

    def __init__(self, **values: int) -> None:
        super().__init__(history=deque([0] * HISTORY_CYCLES, HISTORY_CYCLES), alarms=0, **values)


def sat(value: int) -> int:
    return _LOWEST if value < _LOWEST else _HIGHEST if value > _HIGHEST else value


def total(*terms: int) -> int:
    """Saturated after each term."""
    value = 0
    for term in terms:
        value += term
        value = _LOWEST if value < _LOWEST else _HIGHEST if value > _HIGHEST else value
    return value


def wide_sat(value: int) -> int:
    """Two words, of which the upper saturates."""
    return sat(value >> WORD_BITS) << WORD_BITS | value & WORD_MASK


def rounded(value: int, drop: int) -> int:
    """`value` without its lowest `drop` bits, rounded half up."""
    return (value + (1 << drop - 1)) >> drop


def mul(a: int, b: int, drop: int = UNIT.fraction) -> int:
    """Most gains have the format that makes the default right."""
    return (a * b + (1 << drop - 1)) >> drop


def times(value: int, *factors: int) -> int:
    """`value` times each factor in turn, which has the format `UNIT`. Saturated after each."""
    for factor in factors:
        value = sat(mul(value, factor))
    return value


def reciprocal(value: int, guess: int, least: float) -> int:
    """One step of Newton's method."""
    return max(mul_down(guess, sat(2 * ONE - mul(guess, value))), unit(least))


def mul_down(a: int, b: int, drop: int = UNIT.fraction) -> int:
    """A product as a comparison gives it: rounded down, and saturated."""
    return sat(a * b >> drop)


def clamp(value: int, limit: int) -> int:
    return sat(max(min(value, limit), -limit))


def magnitude(value: int) -> int:
    return sat(abs(value))


def sign(value: int) -> int:
    return -1 if value < 0 else 1


def unit(value: float) -> int:
    return round(value * ONE)


def alarm(r: Registers, bit: int, is_on: bool) -> None:
    r.alarms = r.alarms & ~(1 << bit) | is_on << bit
