"""One board's tick, locked to another's."""

import random
from itertools import pairwise

import cocotb
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl import Timebase
from ...hdl.timebase import TickLock
from ...spec.build import LOCK_CYCLES
from ...spec.formats import PERIOD
from ..support.clocked import Clocked, pulses, strobes

CLOCKS, LAG = 200, 40  # in a period, and from a tick to its reload


class Follower(wiring.Component):
    period: In(PERIOD.bits)
    tick_in: In(1)
    tick_out: Out(1)
    tick: Out(1)
    locked: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.timebase = timebase = Timebase(1 + LAG + 1)
        m.submodules.lock = lock = TickLock()
        m.d.sync += self.tick.eq(timebase.left == LAG + 1)
        m.d.comb += [
            lock.period.eq(self.period),
            lock.tick.eq(self.tick),
            lock.reload.eq(timebase.tick),
            lock.tick_in.eq(self.tick_in),
            timebase.period.eq(lock.next_period),
            self.tick_out.eq(lock.tick_out),
            self.locked.eq(lock.locked),
        ]
        return m


design = Follower


def periods(changes):
    return {after - before for before, after in pairwise(strobes(changes))}


@cocotb.test()
@cocotb.parametrize(level=[0, 1])
async def alone_it_keeps_its_period_and_gives_a_pulse_at_each_tick(dut, level):
    bench = await Clocked(dut).start(period=CLOCKS, tick_in=level)
    ticks, wave = bench.record("tick"), bench.record("tick_out")
    await bench.clocks(10 * CLOCKS)
    assert periods(ticks) == {CLOCKS}
    assert pulses(wave) == [range(tick + 1, tick + 1 + LAG) for tick in strobes(ticks)]
    assert not bench.get("locked")


@cocotb.test()
@cocotb.parametrize(drift=[-0.8, -0.3, 0, 0.3, 0.8])
async def it_finds_the_leader_and_stays_with_it(dut, drift):
    bench = await Clocked(dut).start(period=CLOCKS, tick_in=0)
    ticks, phase = bench.record("tick"), random.randrange(CLOCKS)
    rises = [round(phase + n * (CLOCKS + drift)) for n in range(6 * CLOCKS)]
    locked = bench.record("locked")
    # The leader's lag is another.
    await bench.play("tick_in", (c for rise in rises for c in ((rise, 1), (rise + 2 * LAG, 0))))
    assert periods(ticks) <= {CLOCKS - 1, CLOCKS, CLOCKS + 1}
    for tick in strobes(ticks)[-100:]:
        assert any(0 <= tick - rise <= 3 for rise in rises)
    assert locked[-1][1] and locked[-1][0] < rises[-100]
    await bench.clocks((LOCK_CYCLES + 1) * CLOCKS)
    assert not bench.get("locked")


@cocotb.test()
async def the_longest_period_is_not_lengthened_to_zero(dut):
    bench = await Clocked(dut).start(period=PERIOD.highest, tick_in=0)
    ticks = bench.record("tick")
    await bench.play("tick_in", [(100, 1), (200, 0), (2 * PERIOD.highest + 9, 0)])
    assert periods(ticks) == {PERIOD.highest}
