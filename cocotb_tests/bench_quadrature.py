"""Quadrature feedback, from tick to tick."""

import random

import cocotb

from ..hdl.feedback.quadrature import QuadratureFeedback
from ..sim_models.golden.feedback import Quadrature
from ..spec.faults import Fault
from ..spec.formats import MOTION
from .sensor import SensorBench

design = QuadratureFeedback

PINS = (0b00, 0b01, 0b11, 0b10)


def edges(start, steps_and_gaps):
    clock, place = start, 0
    for step, gap in steps_and_gaps:
        clock, place = clock + gap, place + step
        yield clock, PINS[place % 4]


@cocotb.test()
async def no_count_is_lost_at_a_tick(dut):
    bench = await SensorBench(dut, Quadrature, period=50).start(filter=2)
    await bench.send(edges(0, [(1, 7)] * 400 + [(-1, 3)] * 150))
    await bench.clocks(150)
    assert sum(bench.motions) == 250 * MOTION.one
    assert not any(bench.faults)


@cocotb.test()
async def random_pins_equal_the_model(dut):
    bench = await SensorBench(dut, Quadrature, period=41).start(filter=3)
    walk = []
    for _ in range(2000):
        step, longest = random.choice((1, -1, 1, -1, 2)), random.choice((1, 3, 12))
        walk += [(step, random.randint(1, longest)) for _ in range(random.randint(1, 9))]
    await bench.send(edges(0, walk))
    await bench.clocks(100)
    for fault in (Fault.ENCODER_ILLEGAL, Fault.ENCODER_TOO_FAST):
        assert any(faults & fault.bit for faults in bench.faults)
    assert bench.get("illegal") == 255


@cocotb.test()
@cocotb.parametrize(step=[1, -1])
async def more_counts_than_a_cycle_holds_are_a_fault(dut, step):
    bench = await SensorBench(dut, Quadrature, period=2500).start()
    most = (MOTION.highest if step > 0 else -MOTION.lowest) // MOTION.one
    for cycle, count in enumerate((most // 4 * 4, most + 1)):
        await bench.send(edges(2500 * cycle, [(step, 1)] * count))
    await bench.until(5050)
    assert bench.faults == [0, Fault.ENCODER_TOO_FAST.bit]
