"""The synchroniser and glitch filter."""

import random

import cocotb

from ...hdl.feedback.glitch_filter import GlitchFilter
from ...sim_models.golden.peripherals import feedback
from ...sim_models.golden.timeline import INPUT, SYNCHRONISER, Timeline
from ...spec.formats import FILTER
from ..support.clocked import Clocked, pulses

design = GlitchFilter


@cocotb.test()
async def only_a_pulse_longer_than_the_filter_passes(dut):
    bench = await Clocked(dut).start(i=0, length=0)
    output = bench.record("o")
    for length in (0, 1, 5, FILTER.highest):
        bench.set(length=length)
        output.clear()
        for width in (length, length + 1):
            start = bench.now + 1
            await bench.play("i", [(start, 1), (start + width, 0)])
            await bench.clocks(length + 8)
        delay = length + 3
        assert pulses(output) == [range(start + delay, start + delay + length + 1)]


@cocotb.test()
async def random_pulses_and_lengths_equal_the_model(dut):
    level = random.getrandbits(1)
    bench = await Clocked(dut).start(i=level, length=0)
    output, expected, timeline = bench.record("o"), [], Timeline()
    model = feedback.GlitchFilter(timeline, level, lambda new: expected.append((timeline.now, new)))
    for _ in range(3000):
        await bench.clocks(random.randint(1, 12))
        if random.random() < 0.05:
            bench.set(length=(length := random.randrange(10)))
            timeline.at(bench.now, INPUT, model.set_length, length)
        else:
            bench.set(i=(level := 1 - level))
            timeline.at(bench.now + SYNCHRONISER, INPUT, model.set_raw, level)
    await bench.clocks(20)
    timeline.run_until(bench.now)
    assert len(expected) > 500
    assert output == expected
