"""Turns a straight-line program into a static schedule, at elaboration.

Operations are list-scheduled along their critical paths, and intermediate values share the RAM
words that the registers leave free. The gateware has no hazard logic: this module is the reason
why it needs none.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...spec.build import AXIS_WORDS
from ..engine.instruction import FETCH, FORK_NOTICE, SHIFTS, WRITE, Port, Space
from .dependencies import Dependencies, reads
from .operation import Cell, Constant, Input, Merged, Operation, Past, Source, Stored
from .slots import assign_slots

_SPACES = {Input: Space.INPUT, Cell: Space.TABLE, Past: Space.HISTORY}


@dataclass(frozen=True)
class Schedule:
    """A slot lasts a clock. It has one instruction, or if it is forked one for each branch."""

    instructions: list[dict[str, Any]]  # as fields of `INSTRUCTION`
    slots: int
    branches: int
    constants: dict[int, int]  # raw values by RAM offset, above every other word in use
    written: dict[int, int]  # by offset: the clock after the tick of the first axis's write
    operations: int
    free_words: int  # of RAM: what a new law may take

    def busy_clocks(self, axes: int) -> int:
        """Clocks from the tick until the last axis's last result is in RAM."""
        return FETCH + axes * self.slots + WRITE


def schedule(results: Mapping[int | Port, Source], *, first_free: int, urgent: int) -> Schedule:
    """Schedule the operations that `results` need, that of offset `urgent` as early as can be."""
    graph = Dependencies(results)
    slots = assign_slots(graph, graph.writers(urgent))

    raws = sorted({s.raw for op in slots for s, _ in reads(op) if isinstance(s, Constant)})
    first_constant = AXIS_WORDS - len(raws)
    spare = range(first_free, first_constant)
    temporaries = _allocate(graph, slots, spare)
    addresses: dict[Source, int] = {Constant(raw): first_constant + n for n, raw in enumerate(raws)}
    addresses |= (graph.homes | temporaries).items()

    table: list[list[Operation | None]] = [
        [None] * len(graph.all) for _ in range(max(slots.values()) + 1)
    ]
    for operation, slot in slots.items():
        for branch in graph.branches[operation]:
            table[slot][branch] = operation
    table = [row if len(set(row)) > 1 else row[:1] for row in table]
    if len(table[-1]) > 1:  # the sequencer knows the end by one address
        table.append([None])

    forked = {slot for slot, row in enumerate(table) if len(row) > 1}
    return Schedule(
        instructions=[
            _encode(operation, addresses) | {"forks": slot + FORK_NOTICE in forked}
            for slot, row in enumerate(table)
            for operation in row
        ],
        slots=len(table),
        branches=len(graph.all),
        constants={addresses[Constant(raw)]: raw for raw in raws},
        written={graph.homes[op]: FETCH + slots[op] + WRITE for op in slots if op in graph.homes},
        operations=len(slots),
        free_words=len(spare) - len(set(temporaries.values())),
    )


def _encode(operation: Operation | None, addresses: Mapping[Source, int]) -> dict[str, Any]:
    if operation is None:
        return {}

    def address(source: Source) -> int:
        match source:
            case Stored(offset) | Cell(offset) | Merged(offset) | Input(offset):
                return offset
            case Past():
                return 0
        return addresses[source]

    stores = operation.port is Port.NONE
    return {
        "a": address(operation.a),
        "b": address(operation.b),
        "c": address(operation.c),
        "space": _SPACES.get(type(operation.c), Space.RAM),
        "stores": stores,
        "destination": address(operation) if stores else operation.port.value,
        "control": {
            "shift": SHIFTS.index(operation.shift),
            "subtract": operation.subtract,
            "carry": operation.carry,
            "result": operation.result,
        },
    }


def _allocate(
    graph: Dependencies, slots: Mapping[Operation, int], spare: range
) -> dict[Operation, int]:
    """A spare word for each intermediate value, from its write until its last read."""
    last_use = {operation: slot + WRITE for operation, slot in slots.items()}
    for operation, slot in slots.items():
        for source, clock in reads(operation):
            if isinstance(source, Operation):
                last_use[source] = max(last_use[source], slot + clock)

    busy_until: dict[tuple[int, int], int] = defaultdict(int)  # by word and branch
    addresses = {}
    for operation, slot in slots.items():
        if operation in graph.homes or operation.port is not Port.NONE:
            continue
        branches = graph.branches[operation]
        free = (w for w in spare if all(busy_until[w, n] < slot + WRITE for n in branches))
        if (word := next(free, None)) is None:
            raise ValueError(f"the program needs more than the {len(spare)} spare words of RAM")
        addresses[operation] = word
        busy_until.update({(word, n): last_use[operation] for n in branches})
    return addresses
