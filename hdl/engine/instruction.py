"""The engine's one instruction, `result = c ± (a × b >> shift)`, and its pipeline timing."""

from enum import Enum

from amaranth.lib import data

from ...spec.build import AXIS_WORDS

SHIFTS = (8, 16, 24, 32)

# Clocks after an instruction issues. It reads a and b in the clock in which it issues.
READ_C = 3
WRITE = 7
CARRY_SPACING = 2  # between two words of a wide sum

INPUTS = 16  # the top addresses of the c operand read the axis's inputs instead of RAM
FIRST_INPUT = AXIS_WORDS - INPUTS
DISCARD = AXIS_WORDS - 1  # where empty slots write; the RAM behind the inputs has no other use


class Carry(Enum):
    """What goes into the adder's lowest bit."""

    ROUND = 0  # the highest bit shifted out, so the product is rounded half up
    NONE = 1
    FIRST = 2  # nothing, for the lowest word of a wide sum; the carry out is kept
    NEXT = 3  # the kept carry, for its other words; the carry out is kept


class Result(Enum):
    SATURATE = 0  # the sum, held to the range of a word
    WRAP = 1  # the sum's low bits
    MINIMUM = 2  # of c and the product, like the two below with `subtract` set
    MAXIMUM = 3
    LESS = 4  # the flag c < product


CONTROL = data.StructLayout(
    {"shift": range(len(SHIFTS)), "subtract": 1, "carry": Carry, "result": Result}
)
INSTRUCTION = data.StructLayout(
    {name: range(AXIS_WORDS) for name in ("a", "b", "c", "destination")} | {"control": CONTROL}
)
