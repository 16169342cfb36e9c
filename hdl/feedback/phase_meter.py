"""A timer that reads how far one pulse train is through its period."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import LINE_FRACTION_BITS, TIMER
from ..delay import delayed


class PhaseMeter(wiring.Component):
    """At a tick: fraction = (clocks since the last rising edge) / (clocks in its period).

    An edge in the clock of the tick comes after it. The results are valid from `LATENCY` clocks
    after the tick until the next one. With `inverted`, every bit of `fraction` is.

    Members
    -------
    train
        Synchronous to the clock.
    edge, ready
        Strobes: the train rises; the results have become valid.
    late
        The next edge was due. The fraction is then all ones, so the phase never runs ahead.
    silent
        There was no edge within the timer's range.
    """

    LATENCY = LINE_FRACTION_BITS + 2

    train: In(1)
    tick: In(1)
    edge: Out(1)
    ready: Out(1)
    fraction: Out(LINE_FRACTION_BITS)
    late: Out(1)
    silent: Out(1)

    def __init__(self, *, inverted: bool = False) -> None:
        self._inverted = inverted
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        since = Signal(TIMER.bits, init=TIMER.highest)
        period = Signal(TIMER.bits, init=TIMER.highest)
        m.d.comb += self.edge.eq(self.train & ~delayed(m, self.train, 1, name="train"))
        with m.If(self.edge):
            m.d.sync += [period.eq(since), since.eq(1)]
        with m.Elif(~since.all()):
            m.d.sync += since.eq(since + 1)

        # Non-restoring division, a bit a clock: subtract the period from a remainder that is not
        # negative, and add it to one that is. `term` is the period, inverted to subtract.
        doubled = Signal(TIMER.bits + 1, reset_less=True)
        term = Signal.like(doubled, reset_less=True)
        remainder = (Cat(term[-1], doubled) + Cat(1, term))[1:-1]
        fits = ~remainder[-1]
        with m.If(self.tick):
            m.d.sync += [doubled.eq(since), term.eq(~Cat(period, 0)), self.silent.eq(since.all())]
        with m.Else():
            flip = fits != term[-1]
            m.d.sync += [doubled.eq(remainder << 1), term.eq(term ^ flip.replicate(len(term)))]

        # The first bit is a whole period. A marker then leads the fraction in, and stops it.
        quotient = Signal.like(self.fraction, reset_less=True)
        busy = Signal()
        m.d.comb += self.fraction.eq(quotient)
        m.d.sync += self.ready.eq(busy & quotient[-1])
        with m.If(delayed(m, self.tick, 1, name="tick")):
            m.d.sync += [self.late.eq(fits), quotient.eq(1), busy.eq(1)]
        with m.Elif(busy):
            bit = (fits | self.late) ^ self._inverted
            m.d.sync += [quotient.eq(Cat(bit, quotient)), busy.eq(~quotient[-1])]
        return m
