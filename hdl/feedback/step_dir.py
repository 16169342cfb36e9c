"""The decoder of step and direction signals."""

from typing import Any

from amaranth import Cat, Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import FILTER
from ..util import delayed
from .glitch_filter import filtered
from .interface import count_member


class StepDecoder(wiring.Component):
    """Counts each rise of `step`, upward when `direction` is 1.

    The strobes come `filter + 4` clocks after the rise, and `count` changes one clock later.

    Members
    -------
    filter
        Pulses of up to this many clocks are ignored, on both lines.
    both_edges
        A fall counts as a rise does.
    change
        −1, 0 or 1: the change in the count.
    illegal
        Strobe: `direction` changed in the clock of the rise. The step counts in the new direction.
    """

    def __init__(self, count_bits: int = 32) -> None:
        super().__init__(
            {
                "step": In(1),
                "direction": In(1),
                "filter": In(FILTER.bits),
                "both_edges": In(1),
                "change": Out(signed(2)),
                "count": count_member(count_bits),
                "illegal": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        step = filtered(m, "step", self.step, self.filter).o
        direction = filtered(m, "direction", self.direction, self.filter).o
        stepped = (step != delayed(m, step, 1, name="step")) & (step | self.both_edges)
        m.d.sync += [
            self.change.eq(Cat(stepped, stepped & ~direction)),
            self.illegal.eq(stepped & (direction != delayed(m, direction, 1, name="direction"))),
            self.count.eq(self.count + self.change),
        ]
        return m
