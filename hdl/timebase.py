"""The timebase: the tick that every axis shares, the PWM carrier, and the lock between boards."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..spec.build import LOCK_CYCLES
from ..spec.formats import PERIOD
from .util import delayed, minus_one


class Timebase(wiring.Component):
    """Strobes `tick` in clock `first_tick`, and then every `period` clocks.

    `period` is at least 2, and is read in the clock of each tick.

    Members
    -------
    left
        Clocks until the next tick.
    carrier
        Over the `period` clocks that follow a tick, each of 0 to `period − 1` once,
        lowest in the middle. So `carrier < n` is a centred pulse of exactly n clocks.
    """

    period: In(PERIOD.bits)
    tick: Out(1)
    left: Out(PERIOD.bits)
    carrier: Out(PERIOD.bits)

    def __init__(self, first_tick: int = 1) -> None:
        if not 1 <= first_tick <= PERIOD.highest:
            raise ValueError(f"the first tick is in clock 1 to {PERIOD.highest}, not {first_tick}")
        self._first_tick = first_tick
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = Signal.like(self.left, init=self._first_tick)
        rising = Signal()
        with m.If(self.tick):
            m.d.sync += [left.eq(self.period - 1), self.carrier.eq(self.period - 1), rising.eq(0)]
        with m.Else():
            # Down in twos to 1 or 0, over to the other, and up in twos.
            m.d.sync += left.eq(minus_one(left, unless_loading=self.tick))
            with m.If(~rising & (self.carrier[1:] == 0)):
                m.d.sync += [self.carrier[0].eq(~self.carrier[0]), rising.eq(1)]
            with m.Else():
                m.d.sync += self.carrier.eq(self.carrier + Mux(rising, 2, -2))
        m.d.sync += self.tick.eq(left == 1)
        m.d.comb += self.left.eq(left)
        return m


class TickLock(wiring.Component):
    """A bang-bang phase lock, which pulls `tick` onto the rising edges of `tick_in`.

    It goes between the `period` register and a `Timebase`. What it locks is the tick that samples
    the sensors, so boards sample together however far their PWM's `reload` is behind it.

    `tick_out` is high from each tick to its reload. While `tick_in` is such a wave, each period
    is one clock shorter if the wave is high at the tick, and one longer if it is low. So the ticks
    meet within a period's worth of cycles and then stay within a few clocks, for clocks that
    differ by less than one part in a period. With no wave, nothing changes.

    Members
    -------
    next_period
        Valid from the clock after a tick.
    locked
        The tick has crossed the wave's edge within the last `LOCK_CYCLES` cycles.
    """

    period: In(PERIOD.bits)
    tick: In(1)
    reload: In(1)
    tick_in: In(1)
    tick_out: Out(1)
    next_period: Out(PERIOD.bits)
    locked: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        with m.If(self.tick | self.reload):
            m.d.sync += self.tick_out.eq(self.tick)

        wave = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.tick_in, wave)
        fell = Signal()  # since the last tick
        m.d.sync += fell.eq(fell & ~self.tick | ~wave & delayed(m, wave, 1, name="wave"))

        pull = Signal(signed(2))
        was_late = Signal()
        lock_left = Signal(range(LOCK_CYCLES + 1))
        with m.If(self.tick):
            m.d.sync += [
                pull.eq(Mux(fell, Mux(wave, -1, ~self.period.all()), 0)),
                was_late.eq(wave),
                lock_left.eq(Mux(fell & (wave ^ was_late), LOCK_CYCLES, lock_left - self.locked)),
            ]
        m.d.comb += [self.next_period.eq(self.period + pull), self.locked.eq(lock_left.any())]
        return m
