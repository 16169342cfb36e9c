"""A cycle's motion count that overflows, and is back in range before the tick."""

import cocotb

from ...sim_models.golden.peripherals.counted import Quadrature
from ...spec.faults import Fault
from ...spec.formats import MOTION
from ..support.sensor import SensorBench
from .bench_quadrature import design, edges

__all__ = ["design"]

PERIOD = 5000
TOO_MANY = -MOTION.lowest // MOTION.one + 4


@cocotb.test()
async def an_overflow_that_comes_and_goes_is_a_fault_of_its_own_cycle(dut):
    bench = await SensorBench(dut, Quadrature, PERIOD).start()
    await bench.send(edges(0, [(1, 1)] * TOO_MANY + [(-1, 1)] * TOO_MANY))
    await bench.until(2 * PERIOD + 50)
    assert bench.faults == [Fault.ENCODER_TOO_FAST.bit, 0]
