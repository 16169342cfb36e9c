"""A gantry's twist check."""

import random

import cocotb

from ...hdl.safety.twist import TwistMonitor
from ...sim_models.golden.peripherals import mechanics as golden
from ...spec.formats import MOTION
from ..support.clocked import Clocked

design = TwistMonitor


async def start(dut, limit):
    return await Clocked(dut).start(motion=0, partner=0, measured=0, squaring=0, twist_limit=limit)


async def cycle(bench, motion, partner, squaring=False):
    bench.set(motion=motion, partner=partner, squaring=squaring)
    await bench.clocks()
    await bench.strobe(measured=1)
    return bench.get("twisted")


@cocotb.test()
@cocotb.parametrize(way=[1, -1])
async def only_the_difference_counts(dut, way):
    bench, fast = await start(dut, limit=10), 1000 * MOTION.one
    seen = [await cycle(bench, fast + way * 3 * MOTION.one, fast) for _ in range(5)]
    assert seen == [0, 0, 0, 0, 1]
    await cycle(bench, fast, 0, squaring=True)
    assert not await cycle(bench, 0, 0)


@cocotb.test()
async def random_motions_equal_the_model(dut):
    bench, model = await start(dut, limit=4), golden.TwistMonitor()
    model.twist_limit = 4
    for _ in range(1500):
        motion, partner = (random.randint(-3, 3) * MOTION.one // 2 for _ in range(2))
        squaring = random.random() < 0.05
        model.measure(motion - partner, squaring)
        assert await cycle(bench, motion, partner, squaring) == model.twisted
