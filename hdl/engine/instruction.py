"""The engine's one instruction, `result = c ± (a × b >> shift)`, and its pipeline timing."""

from enum import Enum

from amaranth.lib import data

SHIFTS = (8, 16, 24, 32)  # evenly spaced, for a barrel shifter

FETCH = 2  # clocks from the tick to the first instruction's issue

# Clocks after an instruction issues. It reads a and b in the clock in which it issues.
READ_C = 3
WRITE = 7
CARRY_SPACING = 2  # between two words of a wide sum
FORK_NOTICE = 3  # an instruction says how the slot this many after it forks


class Carry(Enum):
    """What goes into the adder's lowest bit."""

    ROUND = 0  # the highest bit shifted out, so the product is rounded half up
    NONE = 1
    FIRST = 2  # nothing, for the lowest word of a wide sum; the carry out is kept
    NEXT = 3  # the kept carry, for its other words; the carry out is kept


class Result(Enum):
    SATURATE = 0  # the sum, held to the range of a word
    WRAP = 1  # the sum's low bits
    MINIMUM = 2  # of c and the product, like all below with `subtract` set
    MAXIMUM = 3
    LESS = 4  # the flag c < product
    SIGN = 5  # −1 if c < product, and otherwise 1
    SELECT = 6  # the product if the flag b is set, and otherwise c


class Space(Enum):
    """Where c comes from."""

    RAM = 0
    INPUT = 1
    TABLE = 2  # the RAM, as many words further on as the `ROW` port says
    HISTORY = 3  # the delay line, as many cycles back as the `TAP` port says


class Port(Enum):
    """Where a result goes that is not stored in the RAM."""

    NONE = 0
    BRANCH = 1  # a code, whose case picks the instruction of each slot that forks by branch
    ROW = 2  # keeps the result's octave: the last row for the highest, and so on down to row 0
    TAP = 3
    HISTORY = 4  # the delay line, which keeps the result's upper half
    TASK = 5  # the same as `BRANCH`, for the slots that fork by task
    ALARM = 6  # a flag, for the bit of `alarms` that the rest of the destination gives


PORT_BITS = 3  # of a destination


class Fork(Enum):
    """What picks the instruction of a slot that has several."""

    NONE = 0
    BRANCH = 1
    TASK = 2


SELECTORS = {Fork.BRANCH: Port.BRANCH, Fork.TASK: Port.TASK}


CONTROL = data.StructLayout(
    {"shift": range(len(SHIFTS)), "subtract": 1, "carry": Carry, "result": Result}
)


def instruction_layout(ram_words: int) -> data.StructLayout:
    """An `own` operand is in the page of the axis whose turn it is; the others are shared.

    Unless an instruction `stores`, its destination is a `Port`.
    """
    operand = data.StructLayout({"address": range(ram_words), "own": 1})
    return data.StructLayout(
        dict.fromkeys(("a", "b", "c", "destination"), operand)
        | {"space": Space, "stores": 1, "fork": Fork, "control": CONTROL}
    )
