"""Quadrature feedback, from tick to tick."""

import random

import cocotb

from ...hdl.feedback.counted import QuadratureFeedback
from ...sim_models.golden.peripherals.counted import Quadrature
from ...spec.faults import Fault
from ...spec.formats import MOTION
from ...spec.simulation.events import INDEX_BIT
from ..support.sensor import SensorBench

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
    indexed = ((clock, pins | (clock % 97 < 30) << INDEX_BIT) for clock, pins in edges(0, walk))
    await bench.send(indexed)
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


@cocotb.test()
async def an_edge_is_timed_to_the_clock(dut):
    bench = await SensorBench(dut, Quadrature, period=100).start(filter=2)
    delay = 2 + 4
    await bench.send([(130, PINS[1]), (300 - delay, PINS[2]), (410, PINS[1]), (412, PINS[2])])
    await bench.send([(520, PINS[3]), (540, PINS[2])])
    await bench.until(650)
    timed = [edge and (edge.direction, edge.age) for edge in bench.edges]
    assert timed == [None, (1, 70 - delay), None, (1, 100), None, (-1, 60 - delay)]


@cocotb.test()
@cocotb.parametrize(lag=[-1, 0, 1])
async def an_index_beside_an_edge_loses_no_count(dut, lag):
    bench = await SensorBench(dut, Quadrature, period=50).start(filter=1)

    def pins(clock):
        return PINS[min(clock // 10, 30) % 4] | (100 + lag <= clock < 108) << INDEX_BIT

    await bench.send((clock, pins(clock)) for clock in range(1, 400))
    assert sum(bench.motions) == 30 * MOTION.one
    assert (bench.get("indexes"), bench.get("past_index")) == (1, 21 if lag < 0 else 20)
    assert not any(bench.faults)
