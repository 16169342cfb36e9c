"""The synthesised iCE40 netlist, with its DSP tiles and block RAMs, against the golden model."""

import math
import re

import cocotb

from ...boards.tools.netlist import Synthesised, ice40_netlist
from ...boards.virtual.testbed import Testbed
from ...spec.faults import Fault
from ...spec.simulation.events import Kind
from ..support.board import CLOCK_HZ, Observed, machine
from ..support.fault_bench import FaultBench

SLOW = True
BUILD = machine().build(CLOCK_HZ)


def design():
    return Observed(Synthesised(Testbed), len(BUILD.axes))


design.library = lambda: ice40_netlist(Testbed(BUILD))


@cocotb.test()
async def it_moves_and_faults_as_the_model_does(dut):
    """Both signs of every product, a hand-over of the vernier, a load, and a fault."""
    cells = design.library().with_name("cells.txt").read_text()
    assert re.search(r"\b4 +SB_MAC16", cells) and "SB_RAM40_4K" in cells

    board = await FaultBench(dut).run()
    for rig, axis, target in zip(board.rigs, board.axes, (-3, 0.5), strict=True):
        rig.motor.load_nm = 0.005
        await board.host(axis.step, target)
    await board.wait_for(lambda: board.checker.model.axes[0].feedback.on_absolute)
    await board.port.sleep(0.025)
    assert abs(board.rigs[0].motor.angle + 3) < math.tau / 2000
    assert abs(board.rigs[1].motor.angle - 0.5) < 2 * math.tau / 2000

    board.drive(Kind.EMERGENCY_STOP, 0, 1)
    assert (await board.fault_timing(0, Fault.EMERGENCY_STOP)).off <= 4
    cocotb.log.info(f"{board.checker.cycles} cycles, {board.checker.mismatches} mismatches")
