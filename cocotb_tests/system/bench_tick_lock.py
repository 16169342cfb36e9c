"""One board's tick, locked to another's."""

import random
from itertools import pairwise

import cocotb
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl import Timebase
from ...hdl.timebase import TickLock
from ...spec.formats import PERIOD
from ..support.clocked import Clocked, pulses, strobes

CLOCKS = 200  # in a period


class Follower(wiring.Component):
    period: In(PERIOD.bits)
    tick_in: In(1)
    tick_out: Out(1)
    tick: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.timebase = timebase = Timebase()
        m.submodules.lock = lock = TickLock()
        m.d.comb += [
            lock.period.eq(self.period),
            lock.tick.eq(timebase.tick),
            lock.carrier.eq(timebase.carrier),
            lock.tick_in.eq(self.tick_in),
            timebase.period.eq(lock.next_period),
            self.tick_out.eq(lock.tick_out),
            self.tick.eq(timebase.tick),
        ]
        return m


design = Follower


def periods(changes):
    return {after - before for before, after in pairwise(strobes(changes))}


@cocotb.test()
@cocotb.parametrize(level=[0, 1])
async def alone_it_keeps_its_period_and_gives_a_square_wave(dut, level):
    bench = await Clocked(dut).start(period=CLOCKS, tick_in=level)
    ticks, wave = bench.record("tick"), bench.record("tick_out")
    await bench.clocks(10 * CLOCKS)
    assert periods(ticks) == {CLOCKS}
    assert pulses(wave) == [range(tick + 1, tick + 1 + CLOCKS // 2) for tick in strobes(ticks)]


@cocotb.test()
@cocotb.parametrize(drift=[-0.3, 0, 0.3])
async def it_finds_the_leader_and_stays_with_it(dut, drift):
    bench = await Clocked(dut).start(period=CLOCKS, tick_in=0)
    ticks, phase = bench.record("tick"), random.randrange(CLOCKS)
    edges = [round(phase + half * (CLOCKS + drift) / 2) for half in range(600)]
    await bench.play("tick_in", ((clock, 1 - half % 2) for half, clock in enumerate(edges)))
    assert periods(ticks) <= {CLOCKS - 1, CLOCKS, CLOCKS + 1}
    for tick in strobes(ticks)[-100:]:
        assert any(1 <= tick - rise <= 4 for rise in edges[::2])


@cocotb.test()
async def the_longest_period_is_not_lengthened_to_zero(dut):
    bench = await Clocked(dut).start(period=PERIOD.highest, tick_in=0)
    ticks = bench.record("tick")
    await bench.play("tick_in", [(100, 1), (200, 0), (2 * PERIOD.highest + 9, 0)])
    assert periods(ticks) == {PERIOD.highest}
