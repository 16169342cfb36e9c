"""What a proof is written with: a harness around real components, and a way to look inside them."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import Assert, Assume, Cover, Fragment
from amaranth.lib import wiring

from ..util import delayed

TOP = "proof"


class Inside:
    """An elaborated block. `inside.name` is a submodule, or a signal that the block drives.

    It does what SystemVerilog's `bind` does, so the gateware needs no ports for its proofs.
    """

    def __init__(self, fragment: Fragment) -> None:
        self._fragment = fragment

    def __getattr__(self, name: str) -> Any:
        for fragment, its_name, _ in self._fragment.subfragments:
            if its_name == name:
                return Inside(fragment)
        found = {id(signal): signal for signal in self._driven() if signal.name == name}
        if len(found) > 1:  # a port may have the name of the register behind it
            found.pop(id(getattr(self.block, name, None)), None)
        if len(found) != 1:
            raise AttributeError(f"the block drives {len(found)} signals named {name}, not one")
        return found.popitem()[1]

    @property
    def block(self) -> Any:
        """The object that was elaborated, with its ports."""
        return self._fragment.origins[0]

    @property
    def submodules(self) -> list["Inside"]:
        return [Inside(fragment) for fragment, _, _ in self._fragment.subfragments]

    def ongoing(self, *states: str) -> Value:
        """Whether the block's state machine is in one of `states`."""
        fsm = self._fragment.find_generated("fsm")
        return fsm.state.matches(*(fsm.encoding[state] for state in states))

    def peek(self, address: Value) -> Signal:
        """The word that a memory holds at `address`."""
        word = Signal(self.block.shape)
        self._fragment.read_port(domain="comb", addr=address, data=word, en=1, transparent_for=())
        return word

    def _driven(self) -> Iterator[Signal]:
        for statements in self._fragment.statements.values():
            yield from statements._lhs_signals()


class Harness:
    """Reset and every input may do anything in any clock, but for what `assumptions` says."""

    def __init__(self) -> None:
        self.m = Module()
        self.m.domains.sync = sync = ClockDomain()
        self.m.submodules.history = self._history = Module()  # outside any `m.If`
        self.reset = sync.rst
        self.labels: dict[str, str] = {}  # of the properties, by `file:line`
        self.assumptions: list[str] = []  # in words, for the manual
        self.counts: Counter[type] = Counter()  # of the properties, by kind
        self.head_starts: dict[str, str] = {}  # first values in the covers, by attribute
        self._inputs = [sync.clk, sync.rst]

    def add(self, name: str, component: wiring.Component) -> Inside:
        self.m.submodules[name] = fragment = Fragment.get(component, platform=None)
        self._free(component, wiring.In)
        return Inside(fragment)

    def cut_out(self, *blocks: Inside) -> None:
        """Let their outputs be anything. What is proved so holds with the real blocks too."""
        for inside in blocks:
            inside._fragment.statements.clear()
            inside._fragment.subfragments.clear()
            self._free(inside.block, wiring.Out)

    def past(self, value: Any, clocks: int = 1) -> Signal:
        """Zero before the first clock, and not affected by reset."""
        return delayed(self._history, Value.cast(value), clocks, name="past")

    def any_constant(self, shape: Any) -> Signal:
        """One value for all time, of the solver's choosing."""
        self._inputs.append(constant := Signal(shape))
        self._history.d.comb += Assume(~self.past(1) | (constant == self.past(constant)))
        return constant

    def check(self, label: str, holds: Any) -> None:
        self._state(Assert, label, holds)

    def lemma(self, holds: Any) -> None:
        """A fact about inner state that induction needs. It is proved like any other."""
        self._state(Assert, "a lemma", holds)

    def assume(self, label: str, holds: Any) -> None:
        self._state(Assume, label, holds)
        self.restrict(label)

    def restrict(self, label: str) -> None:
        """State a limit of the proof that lies in how its blocks are built or wired."""
        if label not in self.assumptions:
            self.assumptions.append(label)

    def cover(self, label: str, happens: Any) -> None:
        self._state(Cover, label, happens)

    def head_start(self, counter: Signal, value: int) -> None:
        """Begin the covers, but not the proof, with a value that a long idle wait would bring."""
        attribute = f"head_start_{len(self.head_starts)}"
        counter.attrs[attribute] = 1
        self.head_starts[attribute] = f"{len(counter)}'d{value}"

    def steer(self, hint: Any) -> None:
        """Assume `hint` in the covers, but not in the proof, to shorten their search."""
        covering = Signal(reset_less=True)
        self.head_start(covering, 1)
        self._history.d.sync += covering.eq(covering)
        self._history.d.comb += Assume(~covering | hint)

    def to_rtlil(self) -> str:
        ports = [(f"port_{n}_{signal.name}", signal, None) for n, signal in enumerate(self._inputs)]
        return str(rtlil.convert(self.m, name=TOP, ports=ports))

    def _free(self, component: wiring.Component, flow: wiring.Flow) -> None:
        for _, member, port in component.signature.flatten(component):
            if member.flow is flow and isinstance(port := Value.cast(port), Signal):
                self._inputs.append(port)

    def _state(self, kind: Any, label: str, condition: Any) -> None:
        self.m.d.comb += (statement := kind(condition, src_loc_at=2))
        self.counts[kind] += 1
        file, line = statement.src_loc
        self.labels[f"{Path(file).name}:{line}"] = label


@dataclass(frozen=True)
class Proof:
    """A function that fills a harness. Its docstring is the claim."""

    describe: Callable[[Harness], None]
    depth: int  # of the induction
    cover_depth: int

    @property
    def name(self) -> str:
        return self.describe.__name__

    @property
    def claim(self) -> str:
        return " ".join((inspect.getdoc(self.describe) or "").split("\n\n")[0].split())

    def harness(self) -> Harness:
        self.describe(harness := Harness())
        return harness

    def assumptions(self) -> list[str]:
        harness = self.harness()
        Fragment.get(harness.m, platform=None)  # or Amaranth warns that it was never used
        return harness.assumptions


def proof(*, depth: int = 2, cover_depth: int = 24) -> Callable[[Callable[[Harness], None]], Proof]:
    return lambda describe: Proof(describe, depth, cover_depth)
