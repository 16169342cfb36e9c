"""Keeps several boards' ticks together."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..spec.formats import PERIOD
from .delay import delayed


class TickLock(wiring.Component):
    """Goes between the `period` register and a `Timebase`, and pulls its tick onto `tick_in`.

    `tick_out` is high for the first half of each cycle. While `tick_in` is such a wave, each
    period is one clock shorter if the wave has risen by the tick, and one longer if it has not.
    So the ticks meet within half a period's worth of cycles and then stay within a few clocks,
    for clocks that differ by less than one part in a period. With no wave, nothing changes.
    """

    period: In(PERIOD.bits)
    tick: In(1)
    carrier: In(PERIOD.bits)
    tick_in: In(1)
    tick_out: Out(1)
    next_period: Out(PERIOD.bits)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wave = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.tick_in, wave)
        fell = Signal()  # since the last tick
        m.d.sync += fell.eq(fell & ~self.tick | ~wave & delayed(m, wave, 1, name="wave"))
        with m.If(self.tick | (self.carrier[1:] == 0)):
            m.d.sync += self.tick_out.eq(self.tick)
        pull = Mux(fell, Mux(wave, -1, ~self.period.all()), 0)
        m.d.comb += self.next_period.eq(self.period + delayed(m, pull, 1, name="pull"))
        return m
