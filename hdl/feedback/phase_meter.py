"""A counter-timer that reads the phase of one pulse train to a fraction of its period."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import LINE_FRACTION_BITS, MOTION, TIMER
from ..delay import delayed


class PhaseMeter(wiring.Component):
    """At a tick: phase = rising edges + (clocks since the last one) / (clocks in its period).

    An edge in the clock of the tick is not yet counted. The outputs are valid from `LATENCY`
    clocks after the tick until the next one.

    Members
    -------
    train
        Synchronous to the clock.
    phase
        In periods, with `LINE_FRACTION_BITS` fraction bits; wraps.
    late
        The next edge was due. The fraction is then all ones, so the phase never runs ahead.
    silent
        There was no edge within the timer's range.
    """

    LATENCY = LINE_FRACTION_BITS + 1

    train: In(1)
    tick: In(1)
    phase: Out(MOTION.bits)
    late: Out(1)
    silent: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        edges = Signal(len(self.phase) - LINE_FRACTION_BITS)
        since = Signal(TIMER.bits, init=TIMER.highest)
        period = Signal(TIMER.bits, init=TIMER.highest)
        was_late = Signal()
        late = was_late | (since == period)
        with m.If(self.train & ~delayed(m, self.train, 1, name="train")):
            m.d.sync += [edges.eq(edges + 1), period.eq(since), since.eq(1), was_late.eq(0)]
        with m.Else():
            m.d.sync += [since.eq(since + ~since.all()), was_late.eq(late)]

        # Restoring division, a bit a clock. A marker bit leads the quotient in, and stops it.
        whole = Signal.like(edges)
        inverted_divisor = Signal(TIMER.bits, reset_less=True)
        remainder = Signal(TIMER.bits, reset_less=True)
        quotient = Signal(LINE_FRACTION_BITS + 1, reset_less=True)
        # Doubling leaves the lowest bit free for the 1 that makes the inverse a negative.
        trial = Cat(1, remainder[:-1]) + inverted_divisor
        fits = remainder[-1] | trial[-1]
        with m.If(self.tick):
            m.d.sync += [
                whole.eq(edges),
                inverted_divisor.eq(~period),
                remainder.eq(since),
                quotient.eq(1),
                self.late.eq(late),
                self.silent.eq(since.all()),
            ]
        with m.Elif(~quotient[-1]):
            m.d.sync += [
                remainder.eq(Mux(fits, trial, remainder << 1)),
                quotient.eq(Cat(fits | self.late, quotient)),
            ]
        m.d.comb += self.phase.eq(Cat(quotient[:-1], whole))
        return m
