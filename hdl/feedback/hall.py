"""The decoder of a brushless motor's three Hall sensors."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import FILTER
from ...spec.stages import HALL_STATES
from ..util import delayed
from .glitch_filter import filtered
from .interface import count_member


class HallDecoder(wiring.Component):
    """A count for each of the six states of sensors 120° apart, upward when A leads B.

    The strobes come `filter + 4` clocks after their edge, and `count` changes one clock later.

    Members
    -------
    halls
        A, B and C, from bit 0 up.
    filter
        Pulses of up to this many clocks are ignored.
    levels, valid
        `halls` after the filter, and whether they are one of the six states.
    step
        −1, 0 or 1: the change in the count.
    illegal
        Strobe: the levels became all alike, or skipped a state. Nothing was counted; counting
        goes on from the last of the six states that was seen.
    """

    def __init__(self, count_bits: int = 32) -> None:
        super().__init__(
            {
                "halls": In(3),
                "filter": In(FILTER.bits),
                "levels": Out(3),
                "valid": Out(1),
                "step": Out(signed(2)),
                "count": count_member(count_bits),
                "illegal": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lines = zip("abc", self.halls, strict=True)
        m.d.comb += [
            self.levels.eq(Cat(filtered(m, name, pin, self.filter).o for name, pin in lines)),
            self.valid.eq(self.levels.matches(*HALL_STATES)),
        ]
        last = Signal(3, reset_less=True)
        m.d.sync += [self.step.eq(0), self.illegal.eq(0), self.count.eq(self.count + self.step)]
        with m.If(self.valid):
            m.d.sync += last.eq(self.levels)
            with m.Switch(last):
                for place, state in enumerate(HALL_STATES):
                    with m.Case(state):
                        with m.If(self.levels == HALL_STATES[(place + 1) % len(HALL_STATES)]):
                            m.d.sync += self.step.eq(1)
                        with m.Elif(self.levels == HALL_STATES[place - 1]):
                            m.d.sync += self.step.eq(-1)
                        with m.Elif(self.levels != state):
                            m.d.sync += self.illegal.eq(1)
        with m.If(delayed(m, self.valid, 1, name="valid") & ~self.valid):
            m.d.sync += self.illegal.eq(1)
        return m
