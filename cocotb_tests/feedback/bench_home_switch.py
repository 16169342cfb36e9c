"""The halt and the latch of homing."""

import random

import cocotb

from ...hdl.feedback.home_switch import HomeSwitch
from ...sim_models.golden.peripherals import mechanics as golden
from ...spec.formats import MOTION, PAST_RELEASE
from ..support.clocked import Clocked

design = HomeSwitch


async def start(dut):
    return await Clocked(dut).start(tick=0, pressed=0, sought=0, motion=0, measured=0)


async def cycle(bench, pressed, sought, motion):
    bench.set(pressed=pressed, sought=sought, motion=motion)
    await bench.strobe(tick=1)
    await bench.strobe(measured=1)
    return bench.get("halted"), bench.get("past_release")


@cocotb.test()
async def only_the_sought_switch_halts_and_its_release_is_kept(dut):
    bench = await start(dut)
    assert await cycle(bench, pressed=0b10, sought=0b01, motion=-MOTION.one) == (0, 0)
    assert await cycle(bench, pressed=0b01, sought=0b01, motion=-MOTION.one) == (1, 0)
    assert await cycle(bench, pressed=0, sought=0b01, motion=MOTION.one) == (1, PAST_RELEASE.one)
    assert await cycle(bench, pressed=0, sought=0, motion=MOTION.one) == (0, 2 * PAST_RELEASE.one)


@cocotb.test()
async def random_inputs_equal_the_model(dut):
    bench, model, sought = await start(dut), golden.HomeSwitch(), 0
    for _ in range(1500):
        sought = random.randrange(4) if random.random() < 0.1 else sought
        pressed = random.randrange(4) * (random.random() < 0.1)
        motion = random.randint(MOTION.lowest, MOTION.highest)
        model.tick(pressed, sought, motion)
        assert await cycle(bench, pressed, sought, motion) == (model.halted, model.past_release)
