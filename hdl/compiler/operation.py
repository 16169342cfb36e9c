"""What a program is made of: operations, and the sources of their operands."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import TypeAlias

from ..engine.instruction import SHIFTS, Carry, Port, Result


@dataclass(frozen=True)
class Constant:
    raw: int


@dataclass(frozen=True)
class Stored:
    """A register's word, as it was when the cycle began."""

    offset: int


@dataclass(frozen=True)
class Input:
    index: int
    ready: int  # the first clock after the tick in which it is valid


@dataclass(frozen=True)
class Cell:
    """The word of the column at `offset` that `row` picks."""

    offset: int
    row: Operation


@dataclass(frozen=True)
class Past:
    """What the delay line was given `tap` cycles ago."""

    tap: Operation


@dataclass(frozen=True)
class Merged:
    """A register's word, as the case that `selector` picks has left it."""

    offset: int
    selector: Operation
    cases: tuple[Source, ...]


@dataclass(frozen=True, eq=False)
class Operation:
    a: Source
    b: Source
    c: Source
    shift: int
    subtract: bool = False
    carry: Carry = Carry.ROUND
    result: Result = Result.SATURATE
    after: Source | None = None  # no operand, but it has to run first
    port: Port = Port.NONE
    serial: int = field(default_factory=itertools.count().__next__)

    @property
    def is_wide(self) -> bool:
        """Wide operations share the one carry flag, so they run in the order of `serial`."""
        return self.carry in (Carry.FIRST, Carry.NEXT)


Source: TypeAlias = Constant | Stored | Input | Cell | Past | Merged | Operation


def copy(source: Source) -> Operation:
    zero = Constant(0)
    return Operation(zero, zero, source, SHIFTS[0])
