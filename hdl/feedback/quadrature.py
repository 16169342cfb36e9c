"""The quadrature decoder."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import COUNTS_PER_LINE, FILTER
from ..util import delayed
from .glitch_filter import filtered
from .interface import count_member


class QuadratureDecoder(wiring.Component):
    """Counts every edge of A and B, upward when A leads.

    The count is exact up to one edge in `filter + 1` clocks. The strobes come `filter + 4`
    clocks after their edge, and `count` changes one clock after `step`.

    Members
    -------
    filter
        Pulses of up to this many clocks are ignored.
    step
        −1, 0 or 1: the change in the count.
    boundary
        With `step`: which of a line's four edges it was, the same in both directions.
    illegal
        Strobe: A and B changed together, so the direction is unknown and nothing was counted.
    too_fast
        Strobe: the filter swallowed a whole line, so the count is short.
    """

    def __init__(self, count_bits: int = 32) -> None:
        super().__init__(
            {
                "a": In(1),
                "b": In(1),
                "filter": In(FILTER.bits),
                "step": Out(signed(2)),
                "boundary": Out(2),
                "count": count_member(count_bits),
                "illegal": Out(1),
                "too_fast": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        a, b = (filtered(m, name, getattr(self, name), self.filter) for name in "ab")

        def decode(a: Value, b: Value, name: str) -> tuple[Value, Value]:
            """The step since the last clock, and whether both lines changed."""
            phase = Cat(a ^ b, b)  # AB = 00, 10, 11, 01 as 0, 1, 2, 3
            turn = (phase - delayed(m, phase, 1, name=name))[:2]
            return Mux(turn == 2, 0, turn).as_signed(), turn == 2

        step, illegal = decode(a.o, b.o, "phase")
        a_changed = a.o ^ delayed(m, a.o, 1, name="a")
        m.d.sync += [
            self.step.eq(step),
            self.boundary.eq(Cat(a_changed, Mux(a_changed, b.o, a.o))),
            self.illegal.eq(illegal),
            self.count.eq(self.count + self.step),
        ]

        # The unfiltered lines may lead the filtered ones, but never by a whole line.
        raw_step, _ = decode(a.raw, b.raw, "raw_phase")
        lead = Signal(signed(4))
        new_lead = lead + raw_step - step
        too_fast = (new_lead >= COUNTS_PER_LINE) | (new_lead <= -COUNTS_PER_LINE)
        settled = (a.raw == a.o) & (b.raw == b.o)
        m.d.sync += [lead.eq(Mux(too_fast | settled, 0, new_lead)), self.too_fast.eq(too_fast)]
        return m
