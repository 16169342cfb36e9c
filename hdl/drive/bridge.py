"""The H-bridge's four gates, with break-before-make."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import DEAD_TIME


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
            m.d.sync += wait.eq(wait - 1)
        with m.Else():
            m.d.sync += gates.eq(wanted)
        return m


class HBridge(wiring.Component):
    """Drives leg A for `forward` and leg B for `reverse`. `gates` are A high, A low, B high, B low.

    Between pulses both low gates are on, so the current recirculates and the mean voltage is
    proportional to the pulse width. `brake` holds that state; with `enable` low all gates are off.
    """

    enable: In(1)
    brake: In(1)
    forward: In(1)
    reverse: In(1)
    dead_time: In(DEAD_TIME.bits)
    gates: Out(4)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for index, (name, pulse) in enumerate({"a": self.forward, "b": self.reverse}.items()):
            m.submodules[name] = leg = Leg()
            m.d.comb += [
                leg.enable.eq(self.enable),
                leg.level.eq(pulse & ~self.brake),
                leg.dead_time.eq(self.dead_time),
                self.gates.word_select(index, 2).eq(Cat(leg.high, leg.low)),
            ]
        return m
