"""A resolver's excitation."""

import cocotb

from ...hdl.feedback.resolver import Excitation
from ..support.clocked import Clocked

design = Excitation


@cocotb.test()
@cocotb.parametrize(quarter=[0, 1, 2, 900])
async def the_cosine_leads_the_sine_by_a_quarter(dut, quarter):
    bench = await Clocked(dut).start(quarter_period=quarter)
    phases, clocks = bench.record("phases"), max(quarter, 1)
    await bench.clocks(8 * clocks)
    assert phases == [(1 + n * clocks, (0b10, 0b11, 0b01, 0b00)[n % 4]) for n in range(8)]
