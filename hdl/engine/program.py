"""The registers and inputs that a straight-line program works on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...spec.formats import INTEGER, WORD_BITS, Format
from ...spec.registers import Block
from .expression import Input, Source, Stored, Value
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
    _assigned: dict[int, Source]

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
        sources = (word.source for word in wide.words)
        self._assigned.update(zip(register.offsets, sources, strict=True))


def results(registers: Registers) -> dict[int, Source]:
    """What a program has assigned, by offset."""
    return dict(registers._assigned)
