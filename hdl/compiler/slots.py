"""List scheduling: which operations get each slot, in order of time."""

from collections import Counter
from collections.abc import Iterable
from graphlib import TopologicalSorter

from ..engine.instruction import FETCH, READ_C
from .dependencies import Dependencies
from .operation import Input, Operation

_MARGIN = 12  # clocks: a chain that would end this near the program's end stops waiting


def assign_slots(graph: Dependencies, urgent: Iterable[Operation]) -> dict[Operation, int]:
    """`urgent` operations run as early as can be, and the whole program is as short as can be."""
    height = _heights(graph, graph.follows)
    hurry = _heights(graph, urgent)
    left = Counter(n for variants in graph.variants.values() for n in variants)
    deadline = max((_first_slot(op) + clocks for op, clocks in hurry.items()), default=0)

    def slack(operation: Operation) -> int:
        spare = max(left.values()) - height[operation] - _MARGIN
        if operation in hurry:
            return min(spare, deadline - slot - hurry[operation])
        return spare

    def preference(operation: Operation) -> tuple[int, ...]:
        """Work that can wait goes in the program's order, so that its values live briefly."""
        pressing = operation in hurry or slack(operation) <= 0
        if pressing:  # of equals, first the one that holds up the most variants
            return 0, slack(operation), -len(graph.variants[operation])
        return 1, operation.serial

    sorter = TopologicalSorter(graph.follows)
    sorter.prepare()
    slots: dict[Operation, int] = {}
    earliest: dict[Operation, int] = {}
    slot = 0
    while sorter.is_active():
        for operation in sorter.get_ready():
            bounds = (slots[op] + clocks for op, clocks in graph.follows[operation].items())
            earliest[operation] = max([_first_slot(operation), *bounds])
        ready = sorted((op for op in earliest if earliest[op] <= slot), key=preference)
        chosen = _fill(graph, ready)

        # A slot that leaves the longest variant idle makes the program longer.
        served = {n for operation in chosen for n in graph.variants[operation]}
        wasteful = any(left[n] == max(left.values()) for n in graph.all - served)
        if wasteful and all(slack(operation) > 0 for operation in chosen):
            chosen = [op for op in ready if graph.variants[op] == graph.all][:1] or chosen

        for operation in chosen:
            slots[operation] = slot
            if operation in hurry:
                deadline = max(deadline, slot + hurry[operation])
            left.subtract(graph.variants[operation])
            del earliest[operation]
            sorter.done(operation)
        slot += 1
    return slots


def _heights(graph: Dependencies, ends: Iterable[Operation]) -> dict[Operation, int]:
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
