"""The sequencer, with three axes, both forks, and a program that runs on into a second bank."""

import itertools
import random
from dataclasses import replace

import cocotb

from ...hdl.control.cycle import cycle_schedule
from ...hdl.engine.instruction import FETCH, FORK_NOTICE, Fork
from ...hdl.engine.sequencer import BANK_WORDS, Sequencer
from ...spec.build import ProgramBuild
from ..support.clocked import Clocked

AXES = 3
CASES = {Fork.NONE: 1, Fork.BRANCH: 3, Fork.TASK: 4}
# Every fork follows every other, and the cases of one slot lie in both banks.
PATTERN = [fork for pair in itertools.product(Fork, Fork) for fork in pair]
FORKS = [Fork.NONE] * (FORK_NOTICE + 2) + PATTERN * 11 + [Fork.NONE]


def schedule():
    """An instruction's operands a and b hold its slot and its case."""
    notices = FORKS[FORK_NOTICE:] + [Fork.NONE] * FORK_NOTICE
    program = [
        {"a": {"address": slot}, "b": {"address": case}, "fork": notice}
        for slot, (fork, notice) in enumerate(zip(FORKS, notices, strict=True))
        for case in range(CASES[fork])
    ]
    assert program[BANK_WORDS - 1]["a"] == program[BANK_WORDS]["a"]
    tables = {fork: {n: n for n in range(CASES[fork])} for fork in (Fork.BRANCH, Fork.TASK)}
    return replace(
        cycle_schedule(ProgramBuild()),
        instructions=program,
        slots=len(FORKS),
        axes=AXES,
        case_tables=tables,
    )


def design():
    return Sequencer(schedule())


@cocotb.test()
async def each_axis_gets_every_slot_in_turn_with_the_case_that_was_picked(dut):
    """The picks change in every clock, so one taken a clock early or late shows."""
    bench = await Clocked(dut).start(tick=0, branch=0, task=0)
    layout = schedule().layout
    for _ in range(8):
        await bench.strobe(tick=1)
        await bench.clocks(FETCH - 1)
        picks = [dict.fromkeys(Fork, 0)] * FORK_NOTICE
        for axis, slot in itertools.product(range(AXES), range(len(FORKS))):
            given = layout.from_bits(bench.get("instruction"))
            case = picks[-FORK_NOTICE][FORKS[slot]]
            assert (bench.get("axis"), given.a.address, given.b.address) == (axis, slot, case)
            picks.append({fork: random.randrange(cases) for fork, cases in CASES.items()})
            bench.set(branch=picks[-1][Fork.BRANCH], task=picks[-1][Fork.TASK])
            await bench.clocks()
        assert not bench.get("fetching")
