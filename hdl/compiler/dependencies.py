"""The dependency graph: which operations a program needs, in which variants and in what order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product
from typing import TypeAlias

from ..engine.instruction import CARRY_SPACING, READ_C, WRITE, Port
from .operation import Cell, Merged, Operation, Past, Source, Stored, copy

Variant: TypeAlias = tuple[int, ...]  # one way through the program: a case for each selector
Variants: TypeAlias = frozenset[Variant]

_READABLE = WRITE + 1  # clocks from an operation's issue until its result is in the RAM or a port
_FETCHED = 3  # clocks from the choice of an instruction to its issue


def reads(operation: Operation) -> list[tuple[Source, int]]:
    """Each operand, with the clock after issue in which it is read."""
    return [(operation.a, 0), (operation.b, 0), (operation.c, READ_C)]


class Dependencies:
    """The graph of a program whose `results` are given by register offset or by port.

    An operation may overwrite a register only after every read of the old value. Where that
    cannot be, its result waits in a temporary and a copy stores it.

    Attributes
    ----------
    homes
        The operations that write straight into a register, and its offset.
    variants
        For each operation, the variants that need it. `all` are those that there are.
    selectors
        The operations that pick a case, and how many cases each has.
    follows
        For each operation, those that it follows, and by how many clocks at least.
    """

    def __init__(self, results: Mapping[int | Port, Source]) -> None:
        merged = (source for source in results.values() if isinstance(source, Merged))
        self.selectors = {source.selector: len(source.cases) for source in merged}
        self.all: Variants = frozenset(product(*map(range, self.selectors.values())))
        self.homes: dict[Operation, int] = {}
        self._roots = dict.fromkeys(self.selectors, self.all)
        for place, source in results.items():
            self._store(place, source)

        self._trace()
        while (writer := self._misplaced()) is not None:
            stand_in = copy(writer)
            self.homes[stand_in] = self.homes.pop(writer)
            self._roots[stand_in] = self._roots.pop(writer)
            self._trace()
        self._check_ports()

    def _store(self, place: int | Port, source: Source) -> None:
        if isinstance(place, Port):
            assert isinstance(source, Operation)
            self._roots[source] = self.all
            return
        outcomes = dict.fromkeys(sorted(self.all), source)
        if isinstance(source, Merged) and source.offset == place:
            which = list(self.selectors).index(source.selector)
            outcomes = {variant: source.cases[variant[which]] for variant in outcomes}
        for outcome in dict.fromkeys(outcomes.values()):
            if outcome == Stored(place):
                continue
            fresh = isinstance(outcome, Operation) and outcome not in self.homes
            writer = outcome if isinstance(outcome, Operation) and fresh else copy(outcome)
            self.homes[writer] = place
            self._roots[writer] = frozenset(n for n in self.all if outcomes[n] == outcome)

    def _needs(self, operation: Operation) -> Iterator[tuple[Operation, int]]:
        for source, clock in reads(operation):
            match source:
                case Operation():
                    yield source, _READABLE - clock
                case Cell(row=row):  # the row is added a clock before the address is used
                    yield row, _READABLE - clock + 1
                case Past(tap=tap):
                    yield tap, _READABLE - clock
        if isinstance(operation.after, Operation):
            yield operation.after, CARRY_SPACING

    def _trace(self) -> None:
        """Find `variants`, and the part of `follows` that new values ask for."""
        self.variants: dict[Operation, Variants] = defaultdict(frozenset)
        pending = list(self._roots.items())
        while pending:
            operation, variants = pending.pop()
            if not variants <= self.variants[operation]:
                variants |= self.variants[operation]
                # A slot forks by one selector, so what two of them need is always computed.
                variants = variants if self._selector_of(variants) else self.all
                self.variants[operation] = variants
                pending += ((earlier, variants) for earlier, _ in self._needs(operation))

        self.follows: dict[Operation, dict[Operation, int]] = {op: {} for op in self.variants}
        for operation in self.variants:
            for earlier, clocks in self._needs(operation):
                self._order(earlier, operation, clocks)
            for source, clock in reads(operation):
                for writer in self.writers(source.offset) if isinstance(source, Merged) else ():
                    self._order(writer, operation, _READABLE - clock)
            if selector := self.selector(operation):
                self._order(selector, operation, _READABLE + _FETCHED)
        wide = sorted((op for op in self.variants if op.is_wide), key=lambda op: op.serial)
        for first, second in pairwise(wide):
            self._order(first, second, CARRY_SPACING)

    def selector(self, operation: Operation) -> Operation | None:
        """The one that decides whether it runs, unless it always does."""
        return self._selector_of(self.variants[operation])

    def _selector_of(self, variants: Variants) -> Operation | None:
        for which, selector in enumerate(self.selectors):
            cases = {variant[which] for variant in variants}
            if self.all != variants == {each for each in self.all if each[which] in cases}:
                return selector
        return None

    def _order(self, first: Operation, second: Operation, clocks: int) -> None:
        self.follows[second][first] = max(self.follows[second].get(first, 0), clocks)

    def writers(self, offset: int) -> list[Operation]:
        return [operation for operation, home in self.homes.items() if home == offset]

    def _misplaced(self) -> Operation | None:
        """Put each write after the old value's reads. Returns a writer that has to give way."""
        for writer, offset in self.homes.items():
            if self.variants[writer] != self._roots[writer]:
                return writer
            for reader, variants in self.variants.items():
                old = Stored(offset) in (reader.a, reader.b, reader.c)
                if old and reader is not writer and variants & self.variants[writer]:
                    self._order(reader, writer, 1)
        try:
            TopologicalSorter(self.follows).prepare()
        except CycleError as error:
            # The cycle holds a write that waits for a read of the old value.
            return next(
                writer
                for reader, writer in pairwise(error.args[1])
                if Stored(self.homes.get(writer, -1)) in (reader.a, reader.b, reader.c)
                and self.follows[writer][reader] == 1
            )
        return None

    def _check_ports(self) -> None:
        for port in set(Port) - {Port.NONE, Port.ALARM}:
            uses = [
                n for op, variants in self.variants.items() if op.port is port for n in variants
            ]
            if len(uses) > len(set(uses)):
                raise ValueError(f"a branch can use the {port.name.lower()} port only once")
