"""The ECP5 netlist, with its multipliers and both kinds of RAM, against the golden model."""

import cocotb

from ...boards.tools.netlist import ecp5_netlist
from ..support.netlist import count_cells, design_from, exercise

SLOW = True

design = design_from(ecp5_netlist)


@cocotb.test()
async def it_moves_and_faults_as_the_model_does(dut):
    cells = count_cells(design)
    assert cells["MULT18X18D"] == 4 and cells["DP16KD"] and cells["TRELLIS_DPR16X4"]
    await exercise(dut)
