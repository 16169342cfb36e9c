"""A half bridge's two gates, with break-before-make."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import DEAD_TIME
from .countdown import less_one


class Leg(wiring.Component):
    """The two gates of a half bridge: `high` for `level` 1, `low` for 0, neither unless `enable`.

    A gate turns off one clock after it is no longer wanted. Both then stay off for `dead_time`
    clocks, as it was at that moment, and for at least one. After reset they wait the longest
    dead time there is.
    """

    enable: In(1)
    level: In(1)
    dead_time: In(DEAD_TIME.bits)
    high: Out(1)
    low: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wait = Signal.like(self.dead_time, init=DEAD_TIME.highest)
        gates = Cat(self.low, self.high)
        wanted = Cat(~self.level, self.level) & self.enable.replicate(2)
        with m.If(gates.any()):
            m.d.sync += [gates.eq(gates & wanted), wait.eq(self.dead_time)]
        with m.Elif(wait[1:].any()):
            m.d.sync += wait.eq(less_one(wait, unless_loading=gates.any()))
        with m.Else():
            m.d.sync += gates.eq(wanted)
        return m
