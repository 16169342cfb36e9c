"""The host watchdog."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import TIMEOUT
from ..util import minus_one


class Watchdog(wiring.Component):
    """`expired` from `cycles` ticks after the last `feed`, and from reset until the first.

    It cannot be switched off. The frame that enables an axis feeds it, and so arms it.
    """

    tick: In(1)
    feed: In(1)
    cycles: In(TIMEOUT.bits)
    expired: Out(1, init=1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = Signal.like(self.cycles)
        with m.If(self.feed):
            m.d.sync += [left.eq(self.cycles), self.expired.eq(0)]
        with m.Elif(self.tick):
            m.d.sync += left.eq(minus_one(left, unless_loading=self.feed))
            m.d.sync += self.expired.eq(self.expired | (left[1:] == 0))
        return m
