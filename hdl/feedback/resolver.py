"""A resolver: its two-phase excitation, and the time vernier that reads its comparators."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import QUARTER
from ...spec.sensors import Sensor
from ..util import connect_by_name
from .interface import feedback_members
from .vernier import ReferencePair


class Excitation(wiring.Component):
    """A quadrature oscillator: two square waves, to be filtered into a sine (bit 0)
    and a cosine (bit 1)."""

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


class Resolver(wiring.Component):
    """The feedback from a resolver. `outputs` are its excitation, and `pins` its comparators."""

    def __init__(self) -> None:
        super().__init__({**feedback_members(*Sensor.RESOLVER.spec.registers), "outputs": Out(2)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.pair = pair = ReferencePair(Sensor.RESOLVER.counts_per_line)
        m.submodules.excitation = excitation = Excitation()
        connect_by_name(m, pair, self)
        connect_by_name(m, excitation, self, phases=self.outputs)
        return m
