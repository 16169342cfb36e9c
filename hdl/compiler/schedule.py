"""The compiler's back end: from a straight-line program to a static schedule, at elaboration.

The gateware has no hazard logic, since every operation's slot respects the pipeline's latencies.

An engine's RAM starts with a page of `AXIS_WORDS` for each axis, which the bus can reach. Constants
and temporaries are shared by the axes. They take the words that the registers leave free, and if
those are too few the RAM is doubled.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from amaranth.lib import data
from amaranth.utils import ceil_log2

from ...spec.build import AXIS_WORDS
from ..engine.instruction import FETCH, FORK_NOTICE, SHIFTS, WRITE, Port, Space, instruction_layout
from .dependencies import Dependencies, reads
from .operation import Cell, Constant, Input, Merged, Operation, Past, Source, Stored
from .program import Interface, Recording, Registers
from .slots import assign_slots

_SPACES = {Input: Space.INPUT, Cell: Space.TABLE, Past: Space.HISTORY}


@dataclass(frozen=True)
class Schedule:
    """A compiled program, for an engine of `axes` axes.

    A slot lasts a clock. It has one instruction, or if it is forked one for each branch.
    """

    interface: Interface
    axes: int
    instructions: list[dict[str, Any]]  # as fields of `layout`
    slots: int
    branch_table: dict[int, int]  # the branch of each code; empty if the program has none
    ram_words: int
    free_words: int  # of those
    constants: dict[int, int]  # raw values by address, above the offset of any register
    output_slots: dict[str, int]
    operations: int

    @property
    def layout(self) -> data.StructLayout:
        return instruction_layout(self.ram_words)

    @property
    def branches(self) -> int:
        return 1 + max(self.branch_table.values(), default=0)

    @property
    def busy_clocks(self) -> int:
        """From the tick until the last axis's last result is in RAM."""
        return FETCH + self.axes * self.slots + WRITE

    def output_clock(self, name: str, axis: int = 0) -> int:
        """The clock after the tick in which an output is valid."""
        return FETCH + axis * self.slots + self.output_slots[name] + WRITE


def compile_program(
    program: Callable[[Registers], None], interface: Interface, axes: int
) -> Schedule:
    program(Registers(recording := Recording(interface)))
    graph = Dependencies(recording.assigned)
    outputs = {name: _only_writer(graph, interface, name) for name in interface.outputs}
    slots = assign_slots(graph, list(outputs.values())[:1])

    raws = sorted({s.raw for op in slots for s, _ in reads(op) if isinstance(s, Constant)})
    temporaries = _number_temporaries(graph, slots)
    needed = len(set(temporaries.values()))
    ram_words, for_constants, spare = _share_ram(interface, axes, len(raws), needed)
    constants = dict(zip(for_constants, raws, strict=True))
    shared: dict[Source, int] = {Constant(raw): address for address, raw in constants.items()}
    shared |= ((operation, spare[number]) for operation, number in temporaries.items())

    table = _table(graph, slots)
    forked = {slot for slot, row in enumerate(table) if len(row) > 1}
    return Schedule(
        interface=interface,
        axes=axes,
        instructions=[
            _encode(operation, graph.homes, shared) | {"forks": slot + FORK_NOTICE in forked}
            for slot, row in enumerate(table)
            for operation in row
        ],
        slots=len(table),
        branch_table=recording.branch_table,
        ram_words=ram_words,
        free_words=len(spare) - needed,
        constants=constants,
        output_slots={name: slots[operation] for name, operation in outputs.items()},
        operations=len(slots),
    )


def _only_writer(graph: Dependencies, interface: Interface, name: str) -> Operation:
    writers = graph.writers(interface.registers[name].offset)
    if len(writers) != 1 or graph.branches[writers[0]] != graph.all:
        raise ValueError(f"the output {name} must be assigned, and not in a branch")
    return writers[0]


def _table(graph: Dependencies, slots: Mapping[Operation, int]) -> list[list[Operation | None]]:
    """Each slot's operation, or one for each branch where they differ."""
    table: list[list[Operation | None]] = [
        [None] * len(graph.all) for _ in range(max(slots.values()) + 1)
    ]
    for operation, slot in slots.items():
        for branch in graph.branches[operation]:
            table[slot][branch] = operation
    table = [row if len(set(row)) > 1 else row[:1] for row in table]
    if len(table[-1]) > 1:  # the sequencer knows the end by one address
        table.append([None])
    return table


def _number_temporaries(
    graph: Dependencies, slots: Mapping[Operation, int]
) -> dict[Operation, int]:
    """Linear-scan allocation: each temporary has a word from its write to its last read."""
    last_use = {operation: slot + WRITE for operation, slot in slots.items()}
    for operation, slot in slots.items():
        for source, clock in reads(operation):
            if isinstance(source, Operation):
                last_use[source] = max(last_use[source], slot + clock)

    busy_until: dict[tuple[int, int], int] = defaultdict(int)  # by word and branch
    numbers = {}
    for operation, slot in slots.items():
        if operation in graph.homes or operation.port is not Port.NONE:
            continue
        branches = graph.branches[operation]
        word = next(w for w in count() if all(busy_until[w, n] < slot + WRITE for n in branches))
        numbers[operation] = word
        busy_until.update({(word, n): last_use[operation] for n in branches})
    return numbers


def _share_ram(
    interface: Interface, axes: int, constants: int, temporaries: int
) -> tuple[int, Sequence[int], Sequence[int]]:
    """The RAM's size, and the addresses for constants and for temporaries.

    The host may write to the word of a register that is not built, so no constant goes there.
    """
    pages, block = range(axes * AXIS_WORDS), interface.registers
    words = 1 << ceil_log2(len(pages))
    while True:
        free = [n for n in reversed(range(words)) if n not in pages or not block.at(n % AXIS_WORDS)]
        safe = [n for n in free if n not in pages or n % AXIS_WORDS >= interface.reserved_words]
        if len(safe) >= constants and len(free) >= constants + temporaries:
            return words, safe[:constants], safe[constants:] + [n for n in free if n not in safe]
        words *= 2


def _encode(
    operation: Operation | None, homes: Mapping[Operation, int], shared: Mapping[Source, int]
) -> dict[str, Any]:
    if operation is None:
        return {}

    def own(offset: int) -> dict[str, int]:
        return {"address": offset, "own": 1}

    def operand(source: Source) -> dict[str, int]:
        match source:
            case Stored(offset) | Cell(offset) | Merged(offset) | Input(offset):
                return own(offset)
            case Past():
                return own(0)
            case Operation() if source in homes:
                return own(homes[source])
        return {"address": shared[source], "own": 0}

    stores = operation.port is Port.NONE
    return {
        "a": operand(operation.a),
        "b": operand(operation.b),
        "c": operand(operation.c),
        "space": _SPACES.get(type(operation.c), Space.RAM),
        "stores": stores,
        "destination": operand(operation) if stores else own(operation.port.value),
        "control": {
            "shift": SHIFTS.index(operation.shift),
            "subtract": operation.subtract,
            "carry": operation.carry,
            "result": operation.result,
        },
    }
