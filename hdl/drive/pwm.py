"""A double-buffered, centre-aligned pulse generator."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import PERIOD, WIDTH


class Pwm(wiring.Component):
    """One pulse in each period of a `Timebase`, on `forward` or on `reverse`.

    `width` is in clocks, and is stored while `load` is high. A period has the width last stored
    before the clock of its tick, and starts `LATENCY` clocks after that tick. So a period is
    wholly old or wholly new.
    """

    LATENCY = 2

    tick: In(1)
    carrier: In(PERIOD.bits)
    width: In(signed(WIDTH.bits))
    load: In(1)
    forward: Out(1)
    reverse: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stored = Signal.like(self.width)
        with m.If(self.load):
            m.d.sync += stored.eq(self.width)

        # A negative width is kept inverted, which is one short of its magnitude.
        negative = Signal()
        limit = Signal(PERIOD.bits)
        with m.If(self.tick):
            m.d.sync += [negative.eq(stored < 0), limit.eq(Mux(stored < 0, ~stored, stored))]

        on = Cat(0, self.carrier) < Cat(negative, limit)
        m.d.sync += [self.forward.eq(on & ~negative), self.reverse.eq(on & negative)]
        return m
