"""A first-order sigma-delta modulator, for an amplifier that takes an analogue demand."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import DENSITY


class SigmaDelta(wiring.Component):
    """`o` is high for a share (1 + `level`) / 2 of all clocks, for a level from −1 to 1.

    The level is buffered as `Pwm`'s width is, and has the same latency.
    """

    tick: In(1)
    level: In(signed(DENSITY.bits))
    load: In(1)
    o: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stored = Signal.like(self.level)
        density = Signal(DENSITY.bits, init=DENSITY.one)
        error = Signal(DENSITY.fraction + 1)
        with m.If(self.load):
            m.d.sync += stored.eq(self.level)
        with m.If(self.tick):
            m.d.sync += density.eq(stored + DENSITY.one)
        m.d.sync += Cat(error, self.o).eq(error + density)
        return m
