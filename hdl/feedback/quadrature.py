"""The quadrature decoder, and the feedback made from it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.faults import Fault
from ...spec.formats import COUNTS_PER_LINE, FILTER, MOTION
from ..delay import delayed
from .glitch_filter import GlitchFilter
from .interface import FEEDBACK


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
    illegal
        Strobe: A and B changed together, so the direction is unknown and nothing was counted.
    too_fast
        Strobe: the filter swallowed a whole line, so the count is short.
    """

    def __init__(self, count_bits: int = 32) -> None:
        if count_bits < 2:
            raise ValueError(f"the count needs at least 2 bits, not {count_bits}")
        super().__init__(
            {
                "a": In(1),
                "b": In(1),
                "filter": In(FILTER.bits),
                "step": Out(signed(2)),
                "count": Out(signed(count_bits)),
                "illegal": Out(1),
                "too_fast": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.a = a = GlitchFilter()
        m.submodules.b = b = GlitchFilter()
        m.d.comb += [a.i.eq(self.a), b.i.eq(self.b)]
        m.d.comb += [a.length.eq(self.filter), b.length.eq(self.filter)]

        def decode(a: Value, b: Value, name: str) -> tuple[Value, Value]:
            """The step since the last clock, and whether both lines changed."""
            phase = Cat(a ^ b, b)  # AB = 00, 10, 11, 01 as 0, 1, 2, 3
            turn = (phase - delayed(m, phase, 1, name=name))[:2]
            return Mux(turn == 2, 0, turn).as_signed(), turn == 2

        step, illegal = decode(a.o, b.o, "phase")
        m.d.sync += [
            self.step.eq(step),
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


class QuadratureFeedback(wiring.Component):
    """Whole counts from tick to tick. `pins` are A, B and one unused."""

    def __init__(self) -> None:
        super().__init__(FEEDBACK)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = QuadratureDecoder()
        m.d.comb += [Cat(decoder.a, decoder.b).eq(self.pins), decoder.filter.eq(self.filter)]

        # A step in the clock of the tick belongs to the next cycle, and so does a fault.
        counts = Signal(signed(MOTION.bits - MOTION.fraction + 1))
        overflow = counts[-1] != counts[-2]
        m.d.sync += counts.eq(Mux(self.tick, 0, counts) + decoder.step)
        with m.If(self.tick):
            m.d.sync += self.motion.eq(counts << MOTION.fraction)

        illegal = Signal()
        too_fast = Signal()
        m.d.sync += [
            illegal.eq(illegal & ~self.tick | decoder.illegal),
            too_fast.eq((too_fast | overflow) & ~self.tick | decoder.too_fast),
        ]
        m.d.comb += [
            self.faults[Fault.ENCODER_ILLEGAL].eq(illegal),
            self.faults[Fault.ENCODER_TOO_FAST].eq(too_fast | overflow),
        ]
        with m.If(decoder.illegal & ~self.illegal.all()):
            m.d.sync += self.illegal.eq(self.illegal + 1)
        return m
