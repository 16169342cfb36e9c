"""Feedback from Hall sensors."""

import random
from functools import partial

import cocotb

from ...hdl.feedback.counted import HallFeedback
from ...sim_models.golden.peripherals.counted import Halls
from ...spec.faults import Fault
from ...spec.formats import MOTION
from ...spec.stages import HALL_STATES
from ..support.sensor import SensorBench

design = HallFeedback


async def start(dut, pins=HALL_STATES[0]):
    return await SensorBench(dut, partial(Halls, changed=int), 50, pins).start(filter=2)


@cocotb.test()
async def each_state_is_a_count(dut):
    bench = await start(dut)
    places = [*range(1, 100), *range(98, 29, -1)]
    await bench.send((7 * n + 1, HALL_STATES[place % 6]) for n, place in enumerate(places))
    await bench.clocks(150)
    assert sum(bench.motions) == 30 * MOTION.one
    assert not any(bench.faults)


@cocotb.test()
@cocotb.parametrize((("wrong", "counts"), [(0b111, 1), (0b000, 1), (HALL_STATES[3], 0)]))
async def a_wrong_state_is_a_fault_and_is_not_counted(dut, wrong, counts):
    bench = await start(dut)
    await bench.send([(60, wrong), (70, HALL_STATES[1])])
    await bench.until(190)
    assert bench.faults == [0, Fault.HALL.bit, 0]
    assert sum(bench.motions) == counts * MOTION.one


@cocotb.test()
async def unplugged_sensors_are_a_lasting_fault(dut):
    bench = await start(dut, 0b111)
    await bench.until(190)
    assert bench.faults == [Fault.HALL.bit] * 3


@cocotb.test()
async def random_pins_equal_the_model(dut):
    bench, clock, place, changes = await start(dut), 0, 0, []
    for _ in range(3000):
        clock, place = clock + random.randint(1, 25), place + random.choice((1, 1, -1))
        changes.append((clock, HALL_STATES[place % 6] if random.random() < 0.95 else clock % 8))
    await bench.send(changes)
    assert 0 < sum(map(bool, bench.faults)) < len(bench.faults)
