"""Fixed-point expressions. Each operator records the instruction that computes it.

`c + a * b` is one instruction: the product is rounded half up to the format of `c`, and the sum
saturates. A flag is a `UNIT` value of 0 or 1, so multiplying by it selects.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TypeAlias

from ...spec.formats import INTEGER, UNIT, Format, q
from ..engine.instruction import SHIFTS, Carry, Result
from .operation import Cell, Constant, Input, Operation, Past, Source

_shared_operation = functools.cache(Operation)  # what is written twice is computed once


@dataclass(frozen=True)
class Value:
    """One word. Floats beside it become constants of its format."""

    source: Source
    format: Format

    def __add__(self, other: Term) -> Value:
        return combine(self, other)

    def __sub__(self, other: Term) -> Value:
        return combine(self, other, subtract=True)

    def __rsub__(self, other: float) -> Value:
        return constant(other, self.format) - self

    def __mul__(self, other: Value | float) -> Product:
        return Product(self, other)

    def __neg__(self) -> Product:
        return Product(self, -1)

    def __abs__(self) -> Value:
        return maximum(self, -self)

    def __lt__(self, other: Term) -> Value:
        return Value(_compare(self, other, Result.LESS).source, UNIT)

    def __gt__(self, other: Value | float) -> Value:
        return (other if isinstance(other, Value) else constant(other, self.format)) < self

    def __and__(self, flag: Value) -> Value:
        """This value where `flag` is set, and zero elsewhere."""
        if isinstance(flag, _Complement):
            return self - self * flag.of
        if isinstance(self, _Complement):
            return flag - flag * self.of
        return (self * flag).to(self.format)

    def __or__(self, flag: Value) -> Value:
        return maximum(self, flag)

    def __invert__(self) -> Value:
        return _Complement((1 - self).source, self.format, self)

    def to(self, format: Format) -> Value:
        return (self * 1).to(format)

    def viewed(self, format: Format) -> Value:
        """The same bits in another format, at no cost."""
        return Value(self.source, format)


@dataclass(frozen=True)
class _Complement(Value):
    """One less a flag. Selecting by it takes a single instruction, which does without it."""

    of: Value


@dataclass(frozen=True)
class Product:
    """An exact product, waiting to be added to something or rounded to a format."""

    a: Value
    b: Value | float

    def to(self, format: Format) -> Value:
        return constant(0, format) + self


Term: TypeAlias = Value | Product | float


def constant(value: float, format: Format = UNIT) -> Value:
    return Value(Constant(format.encode(value)), format)


def minimum(value: Value, other: Term) -> Value:
    return _compare(value, other, Result.MINIMUM)


def maximum(value: Value, other: Term) -> Value:
    return _compare(value, other, Result.MAXIMUM)


def clamp(value: Value, limit: Value | float) -> Value:
    return maximum(minimum(value, limit), -limit)


def sign(value: Value) -> Value:
    """−1 below zero, and otherwise 1."""
    return Value(_compare(value, 0, Result.SIGN).source, UNIT)


def select(flag: Value, chosen: Value, otherwise: Value) -> Value:
    return (otherwise - otherwise * flag) + chosen * flag


def combine(
    c: Value,
    term: Term,
    *,
    subtract: bool = False,
    carry: Carry = Carry.ROUND,
    result: Result = Result.SATURATE,
    after: Source | None = None,
) -> Value:
    """The general instruction. The result has the format of `c`; `after` gives it its carry."""
    a, b = _factors(term, c.format)
    shift = a.format.fraction + b.format.fraction - c.format.fraction
    if shift not in SHIFTS:
        raise ValueError(
            f"{a.format} × {b.format} needs a shift of {shift} to become {c.format}; "
            f"the datapath has {SHIFTS}"
        )
    make = Operation if carry in (Carry.FIRST, Carry.NEXT) else _shared_operation
    operation = make(_in_ram(a), _in_ram(b), c.source, shift, subtract, carry, result, after)
    return Value(operation, c.format)


def _in_ram(factor: Value) -> Source:
    """Some sources reach only the adder, so one that is to be multiplied is copied first."""
    return (factor + 0).source if isinstance(factor.source, Input | Cell | Past) else factor.source


def _compare(value: Value, other: Term, result: Result) -> Value:
    """Comparisons see a product rounded down."""
    return combine(value, other, subtract=True, carry=Carry.NONE, result=result)


def _factors(term: Term, format: Format) -> tuple[Value, Value]:
    if isinstance(term, int | float):
        term = constant(term, format)
    if isinstance(term, Value):
        term = term * 1
    if isinstance(term.b, Value):
        return term.a, term.b
    # A constant factor takes the finest format that a shift can undo, short of the widest shift.
    for shift in (*SHIFTS[-2::-1], SHIFTS[-1]):
        fraction = shift + format.fraction - term.a.format.fraction
        if fraction >= 0 and abs(term.b) * 2**fraction <= INTEGER.highest:
            return term.a, constant(term.b, q(fraction))
    raise ValueError(f"no constant takes {term.a.format} times {term.b} to {format}")
