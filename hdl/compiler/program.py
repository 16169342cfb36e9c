"""The registers, inputs, tables and branches that a straight-line program works with."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...spec.formats import INTEGER, WORD_BITS, Format
from ...spec.registers.model import Block
from ..engine.instruction import Port
from .expression import Value
from .operation import Cell, Input, Merged, Operation, Past, Source, Stored, copy
from .wide import Wide


@dataclass(frozen=True)
class InputPort:
    format: Format
    ready: int = 1  # the first clock after the tick in which it is valid


class Registers:
    """Attributes are one axis's RAM registers and inputs, by name.

    Reading one gives the value last assigned to it, and the last value assigned is the one
    stored. A register of several words is a `Wide`.
    """

    _block: Block
    _inputs: Mapping[str, InputPort]
    _assigned: dict[int | Port, Source]

    def __init__(self, block: Block, inputs: Mapping[str, InputPort]) -> None:
        vars(self).update(_block=block, _inputs=inputs, _assigned={})

    def __getattr__(self, name: str) -> Any:
        if port := self._inputs.get(name):
            return Value(Input(list(self._inputs).index(name), port.ready), port.format)
        register = self._block[name]
        sources = [self._assigned.get(offset, Stored(offset)) for offset in register.offsets]
        if register.format.bits > WORD_BITS:
            return Wide(tuple(Value(word, INTEGER) for word in sources), register.format.fraction)
        return Value(sources[0], register.format)

    def __setattr__(self, name: str, value: Any) -> None:
        register = self._block[name]
        wide = value if isinstance(value, Wide) else Wide.of(value)
        if (len(wide.words), wide.fraction) != (register.format.words, register.format.fraction):
            raise TypeError(
                f"{name} is {register.format}, and cannot take {len(wide.words)} word(s) "
                f"with {wide.fraction} fraction bits"
            )
        if any(isinstance(self._assigned.get(offset), Merged) for offset in register.offsets):
            raise TypeError(f"{name} is assigned in a branch, and cannot be assigned after it")
        sources = (word.source for word in wide.words)
        self._assigned.update(zip(register.offsets, sources, strict=True))


def results(registers: Registers) -> dict[int | Port, Source]:
    """What a program has assigned, by offset or port."""
    return dict(registers._assigned)


def branch(r: Registers, index: Value, *branches: Callable[[Registers], None]) -> None:
    """Run the one of `branches` that `index` picks, which must exist. Once in a program.

    Branches pass their results on in registers. They share their slots, so together they take
    about as long as the longest, and the same time whichever is picked.
    """
    outcomes = []
    for program in branches:
        own = Registers(r._block, r._inputs)
        own._assigned.update(r._assigned)
        program(own)
        outcomes.append(own._assigned)
    for offset in sorted({key for outcome in outcomes for key in outcome if isinstance(key, int)}):
        sources = tuple(outcome.get(offset, Stored(offset)) for outcome in outcomes)
        if set(sources) != {r._assigned.get(offset)}:
            r._assigned[offset] = Merged(offset, _sent(index, Port.BRANCH), sources)


def look_up(key: Value, *columns: Value) -> list[Value]:
    """One row of a table, each of whose columns is given by its first register. Once in a branch.

    There is a row for each of the top octaves of `key`. Segment 0 takes all that lies below them.
    """
    row = _sent(key, Port.ROW)
    cells = []
    for column in columns:
        if not isinstance(column.source, Stored):
            raise TypeError("a table's column must be registers that the program does not assign")
        cells.append(Value(Cell(column.source.offset, row), column.format))
    return cells


def delay(r: Registers, value: Value, cycles: Value) -> Value:
    """The upper half of `value`, as it was 1 to `HISTORY_CYCLES − 1` cycles ago.

    Once in a program, and outside its branches.
    """
    r._assigned[Port.HISTORY] = _sent(value, Port.HISTORY)
    return Value(Past(_sent(cycles, Port.TAP)), value.format)


@functools.cache
def _sent(value: Value, port: Port) -> Operation:
    """The operation that gives `value`, with `port` for its destination."""
    source = value.source
    if not isinstance(source, Operation) or source.is_wide:
        source = copy(source)
    return replace(source, port=port)
