"""The host watchdog."""

import random

import cocotb

from ...hdl.safety.watchdog import Watchdog
from ...sim_models.golden.peripherals import supervisor as golden
from ..support.clocked import Clocked

design = Watchdog


@cocotb.test()
async def it_expires_with_the_last_of_its_ticks(dut):
    bench = await Clocked(dut).start(tick=0, feed=0, cycles=300)
    assert bench.get("expired")
    await bench.strobe(feed=1)
    changes = bench.record("expired")
    bench.set(tick=1)
    await bench.clocks(1000)
    assert changes == [(301, 1)]


@cocotb.test()
async def random_feeds_equal_the_model(dut):
    bench, model = await Clocked(dut).start(tick=0, feed=0, cycles=0), golden.Watchdog()
    for _ in range(4000):
        tick, feed, cycles = random.random() < 0.5, random.random() < 0.1, random.randrange(9)
        bench.set(tick=tick, feed=feed, cycles=cycles)
        if feed:
            model.feed(cycles)
        elif tick:
            model.tick()
        await bench.clocks()
        assert bench.get("expired") == model.expired
