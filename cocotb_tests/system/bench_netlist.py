"""The iCE40 netlist, with its DSP tiles, block RAMs and SPRAMs, against the golden model."""

import cocotb

from ...boards.tools.netlist import ice40_netlist
from ..support.netlist import count_cells, design_from, exercise

SLOW = True

design = design_from(ice40_netlist)


@cocotb.test()
async def it_moves_and_faults_as_the_model_does(dut):
    cells = count_cells(design)
    assert (cells["SB_MAC16"], cells["SB_SPRAM256KA"]) == (4, 2) and cells["SB_RAM40_4K"]
    await exercise(dut)
