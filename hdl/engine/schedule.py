"""Turns a straight-line program into a static schedule, at elaboration.

Operations are list-scheduled along their critical paths, and intermediate values share the RAM
words that the registers leave free. The gateware has no hazard logic: this module is the reason
why it needs none.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, TypeAlias

from .expression import Constant, Input, Operation, Source, Stored
from .instruction import CARRY_SPACING, DISCARD, FIRST_INPUT, READ_C, SHIFTS, WRITE

FETCH = 2  # clocks from the tick to the first instruction's issue

# For each operation, those that it follows, and by how many clocks at least.
Graph: TypeAlias = dict[Operation, dict[Operation, int]]


@dataclass(frozen=True)
class Schedule:
    instructions: list[dict[str, Any]]  # one a clock, as fields of `INSTRUCTION`
    constants: dict[int, int]  # raw values by RAM offset, above every other word in use
    written: dict[
        int, int
    ]  # by register offset: the clock after the tick of the first axis's write
    operations: int

    def busy_clocks(self, axes: int) -> int:
        """Clocks from the tick until the last axis's last result is in RAM."""
        return FETCH + axes * len(self.instructions) + WRITE


def schedule(results: Mapping[int, Source], *, first_free: int, urgent: int) -> Schedule:
    """Schedule the operations that `results` need, that of offset `urgent` as early as can be."""
    graph, homes = _plan(results)
    writers = {offset: operation for operation, offset in homes.items()}
    slots = _assign_slots(graph, writers[urgent])

    raws = sorted({s.raw for op in graph for s, _ in _reads(op) if isinstance(s, Constant)})
    first_constant = FIRST_INPUT - len(raws)
    addresses: dict[Source, int] = {Constant(raw): first_constant + n for n, raw in enumerate(raws)}
    addresses |= homes.items()
    addresses |= _allocate(slots, homes, range(first_free, first_constant)).items()

    def address(source: Source) -> int:
        if isinstance(source, Stored):
            return source.offset
        return FIRST_INPUT + source.index if isinstance(source, Input) else addresses[source]

    instructions: list[dict[str, Any]] = [{"destination": DISCARD}] * (max(slots.values()) + 1)
    for op, slot in slots.items():
        instructions[slot] = {
            "a": address(op.a),
            "b": address(op.b),
            "c": address(op.c),
            "destination": address(op),
            "control": {
                "shift": SHIFTS.index(op.shift),
                "subtract": op.subtract,
                "carry": op.carry,
                "result": op.result,
            },
        }
    return Schedule(
        instructions,
        constants={address(Constant(raw)): raw for raw in raws},
        written={offset: FETCH + slots[op] + WRITE for offset, op in writers.items()},
        operations=len(slots),
    )


def _reads(operation: Operation) -> list[tuple[Source, int]]:
    """Each operand, with the clock after issue in which it is read."""
    return [(operation.a, 0), (operation.b, 0), (operation.c, READ_C)]


def _plan(results: Mapping[int, Source]) -> tuple[Graph, dict[Operation, int]]:
    """The order that must hold, and the operations that write straight into a register.

    An operation may overwrite a register only after every read of the old value. Where that
    cannot be, its result waits in a spare word and a copy stores it.
    """
    homes: dict[Operation, int] = {}
    for offset, source in results.items():
        if isinstance(source, Operation) and source not in homes:
            homes[source] = offset
        elif source != Stored(offset):
            homes[_copy(_copy(source) if isinstance(source, Stored) else source)] = offset
    while True:
        graph = _dependencies(homes)
        for writer, offset in homes.items():
            readers = [op for op in graph if Stored(offset) in (op.a, op.b, op.c)]
            graph[writer] = {op: 1 for op in readers if op is not writer} | graph[writer]
            try:
                TopologicalSorter(graph).prepare()
            except CycleError:
                homes[_copy(writer)] = homes.pop(writer)
                break
        else:
            return graph, homes


def _copy(source: Source) -> Operation:
    zero = Constant(0)
    return Operation(zero, zero, source, SHIFTS[0])


def _dependencies(roots: Iterable[Operation]) -> Graph:
    graph: Graph = {}
    pending = list(roots)
    while pending:
        if (operation := pending.pop()) not in graph:
            follows = graph.setdefault(operation, {})
            for source, clock in _reads(operation):
                if isinstance(source, Operation):
                    follows[source] = max(follows.get(source, 0), WRITE + 1 - clock)
            pending += follows
    for first, second in pairwise(sorted((op for op in graph if op.is_wide), key=_serial)):
        graph[second].setdefault(first, CARRY_SPACING)
    return graph


def _serial(operation: Operation) -> int:
    return operation.serial


def _assign_slots(graph: Graph, urgent: Operation) -> dict[Operation, int]:
    # An operation's height is the longest chain of clocks that waits for it.
    height: dict[Operation, int] = defaultdict(int, {urgent: WRITE * len(graph)})
    for operation in reversed(order := list(TopologicalSorter(graph).static_order())):
        for earlier, clocks in graph[operation].items():
            height[earlier] = max(height[earlier], height[operation] + clocks)

    slots: dict[Operation, int] = {}
    taken: set[int] = set()
    for operation in sorted(order, key=lambda op: -height[op]):
        slot = max((slots[op] + clocks for op, clocks in graph[operation].items()), default=0)
        if isinstance(operation.c, Input):  # sampled as c's word leaves the RAM
            slot = max(slot, operation.c.ready - (FETCH + READ_C + 1))
        while slot in taken:
            slot += 1
        slots[operation] = slot
        taken.add(slot)
    return slots


def _allocate(
    slots: Mapping[Operation, int], homes: Mapping[Operation, int], spare: range
) -> dict[Operation, int]:
    """A spare word for each intermediate value, from its write until its last read."""
    last_use = {operation: slot + WRITE for operation, slot in slots.items()}
    for operation, slot in slots.items():
        for source, clock in _reads(operation):
            if isinstance(source, Operation):
                last_use[source] = max(last_use[source], slot + clock)

    busy_until = dict.fromkeys(spare, -1)
    addresses = {}
    for operation in sorted(slots.keys() - homes.keys(), key=slots.__getitem__):
        free = (word for word, clock in busy_until.items() if clock < slots[operation] + WRITE)
        if (word := next(free, None)) is None:
            raise ValueError(f"the program needs more than the {len(spare)} spare words of RAM")
        addresses[operation] = word
        busy_until[word] = last_use[operation]
    return addresses
