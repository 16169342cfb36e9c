"""The sequencer with three axes, where their order shows."""

from dataclasses import replace

import cocotb

from ...hdl.compiler.schedule import FETCH
from ...hdl.control.cycle import cycle_schedule
from ...hdl.engine.sequencer import Sequencer
from ...spec.build import ProgramBuild
from ..support.clocked import Clocked

AXES, SLOTS = 3, 5


def design():
    program = [{"a": {"address": slot}} for slot in range(SLOTS)]
    return Sequencer(
        replace(cycle_schedule(ProgramBuild()), instructions=program, slots=SLOTS, axes=AXES)
    )


@cocotb.test()
async def each_axis_gets_the_whole_program_in_turn(dut):
    bench = await Clocked(dut).start(tick=0, branch=0, task=0)
    for _ in range(2):
        await bench.strobe(tick=1)
        await bench.clocks(FETCH - 1)
        for expected in (divmod(clock, SLOTS) for clock in range(AXES * SLOTS)):
            assert (bench.get("axis"), bench.get("instruction")) == expected
            await bench.clocks()
        assert not bench.get("fetching")
