"""Scheduling: which operations get each slot.

First the urgent operations, and all that they wait for, are scheduled alone. That gives each a
deadline. Then a list scheduler fills the slots in order of time, and keeps those deadlines.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import TypeAlias

from ..engine.instruction import FETCH, READ_C
from .dependencies import Dependencies, Variants
from .operation import Input, Operation

_Clocks: TypeAlias = dict[Operation, int]

_MARGIN = 9  # clocks: a chain that would end this near the program's end stops waiting
_JUSTIFICATIONS = 3  # more gain nothing


def assign_slots(graph: Dependencies, urgent: Iterable[Operation], delay: int = 0) -> _Clocks:
    """Each operation's slot, in order of time, for a program as short as can be.

    `urgent` operations run at most `delay` clocks later than they would alone.
    """
    height = _heights(graph, graph.follows)
    deadline = {op: slot + delay for op, slot in _deadlines(graph, urgent).items()}
    left = Counter(n for variants in graph.variants.values() for n in variants)

    def slack(operation: Operation) -> int:
        spare = longest - height[operation] - _MARGIN
        return min(spare, deadline[operation] - slot) if operation in deadline else spare

    def preference(operation: Operation) -> tuple[int, ...]:
        """Work that can wait goes in the program's order, so that its values live briefly."""
        if deadline.get(operation) == slot:
            return (0,)
        if operation in deadline or slack(operation) <= 0:
            # Of equals, first the one that holds up the most variants.
            return 1, slack(operation), -len(graph.variants[operation])
        return 2, operation.serial

    sorter = TopologicalSorter(graph.follows)
    sorter.prepare()
    slots: _Clocks = {}
    earliest: _Clocks = {}
    slot = 0
    while sorter.is_active():
        longest = max(left.values())
        for operation in sorter.get_ready():
            bounds = (slots[op] + clocks for op, clocks in graph.follows[operation].items())
            earliest[operation] = max([_first_slot(operation), *bounds])
        ready = sorted((op for op in earliest if earliest[op] <= slot), key=preference)
        chosen = _fill(graph, ready)

        # A slot that leaves the longest variant idle makes the program longer.
        served = {n for operation in chosen for n in graph.variants[operation]}
        wasteful = any(left[n] == longest for n in graph.all - served)
        if wasteful and all(slack(operation) > 0 for operation in chosen):
            chosen = [op for op in ready if graph.variants[op] == graph.all][:1] or chosen

        for operation in chosen:
            slots[operation] = slot
            left.subtract(graph.variants[operation])
            del earliest[operation]
            sorter.done(operation)
        slot += 1
    return slots


def _deadlines(graph: Dependencies, ends: Iterable[Operation]) -> _Clocks:
    """A short schedule of `ends` and what they wait for, with each operation as late as can be.

    Operations are packed to the start and then to the end, each time in the order of the last
    packing, which never makes the schedule longer. See Valls, Ballestín and Quintanilla,
    "Justification and RCPSP: a technique that pays".
    """
    to_end = _heights(graph, ends)
    operations = sorted(to_end, key=lambda op: op.serial)
    precedes: dict[Operation, _Clocks] = {op: {} for op in operations}
    for operation in operations:
        for earlier, clocks in graph.follows[operation].items():
            precedes[earlier][operation] = clocks

    def pack(
        rank: _Clocks, waits: Mapping[Operation, _Clocks], first: Callable[[Operation], int]
    ) -> _Clocks:
        """From the highest rank down, each takes the first slot that it can."""
        slots: _Clocks = {}
        taken: dict[int, Variants] = defaultdict(frozenset)
        for op in sorted(operations, key=lambda op: -rank[op]):
            slot = max([first(op), *(slots[other] + gap for other, gap in waits[op].items())])
            while taken[slot] & graph.variants[op]:
                slot += 1
            slots[op] = slot
            taken[slot] |= graph.variants[op]
        return slots

    for _ in range(_JUSTIFICATIONS):
        from_start = pack(to_end, graph.follows, _first_slot)
        to_end = pack(from_start, precedes, lambda _: 0)
    last = max(from_start.values(), default=0)
    return {op: last - clocks for op, clocks in to_end.items()}


def _heights(graph: Dependencies, ends: Iterable[Operation]) -> _Clocks:
    """For each operation that one of `ends` waits for, the longest such chain of clocks."""
    height = dict.fromkeys(ends, 0)
    for operation in reversed(list(TopologicalSorter(graph.follows).static_order())):
        for earlier, clocks in graph.follows[operation].items() if operation in height else ():
            height[earlier] = max(height.get(earlier, 0), height[operation] + clocks)
    return height


def _first_slot(operation: Operation) -> int:
    """An input is sampled as c's word leaves the RAM."""
    ready = operation.c.ready if isinstance(operation.c, Input) else 0
    return max(ready - (FETCH + READ_C + 1), 0)


def _fill(graph: Dependencies, ready: list[Operation]) -> list[Operation]:
    """The first operation, and the first for each variant that does not need it."""
    chosen, free = [], graph.all
    for operation in ready:
        if graph.variants[operation] <= free:
            chosen.append(operation)
            free -= graph.variants[operation]
    return chosen
