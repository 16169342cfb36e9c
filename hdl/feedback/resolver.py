"""A resolver's two-phase excitation."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import QUARTER


class Excitation(wiring.Component):
    """Two square waves, to be filtered into a sine (bit 0) and a cosine (bit 1)."""

    quarter_period: In(QUARTER.bits)
    phases: Out(2)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = Signal.like(self.quarter_period)
        sine, cosine = self.phases
        with m.If(left[1:].any()):
            m.d.sync += left.eq(left - 1)
        with m.Else():
            m.d.sync += [left.eq(self.quarter_period), self.phases.eq(Cat(cosine, ~sine))]
        return m
