"""The pin for a supply's regulator."""

import cocotb

from ...hdl.drive.modulators import BusDemand
from ...spec.laws import LIMITED
from ..support.clocked import Clocked

CLOCKS = 256

design = BusDemand


async def highs(bench):
    count = 0
    for _ in range(CLOCKS):
        count += bench.get("o")
        await bench.clocks()
    return count


@cocotb.test()
@cocotb.parametrize(demand=[0, 0.02, 0.25, 0.7, 1])
async def its_density_is_the_demand_from_the_next_tick_on(dut, demand):
    bench = await Clocked(dut).start(tick=0, load=0, demand=0)
    await bench.strobe(load=1, demand=min(round(demand * LIMITED.one), LIMITED.highest))
    assert await highs(bench) == CLOCKS // 2
    await bench.strobe(tick=1)
    await bench.clocks()
    assert abs(await highs(bench) - demand * CLOCKS) <= 1
