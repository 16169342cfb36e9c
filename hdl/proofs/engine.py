"""The engine's sequencer, with the real schedule."""

from dataclasses import replace

from amaranth import Array, Cat, Mux, Signal, Value

from ...spec.build import AXES_PER_ENGINE, AXIS_WORDS, ProgramBuild
from ..compiler.schedule import Schedule
from ..control.cycle import cycle_schedule
from ..engine.engine import Engine
from ..engine.instruction import FORK_NOTICE
from .harness import Harness, proof


@proof(depth=FORK_NOTICE + 1, cover_depth=32)
def cycle_budget(p: Harness) -> None:
    """Every control cycle ends in exactly its budget of clocks, whatever the data and the law.

    A cover of the real program's end would be hundreds of clocks deep, so a second engine runs
    six empty slots, one of them forked.
    """
    real = cycle_schedule(ProgramBuild())
    short = replace(real, instructions=[{"forks": n == 1} for n in range(8)], slots=6)
    p.cover("the real program under way", _check_engine(p, "real", real) == 4)
    p.cover("a whole cycle", _check_engine(p, "short", short) == short.busy_clocks)


def _check_engine(p: Harness, name: str, schedule: Schedule) -> Signal:
    """Returns the clocks since the tick."""
    m, budget = p.m, schedule.busy_clocks
    inside = p.add(name, dut := Engine(schedule))
    sequencer, branch = inside.sequencer, inside.sequencer.block.branch
    p.cut_out(inside.datapath)
    p.assume(~dut.tick | dut.idle)
    # The scheduler's part: the program picks a branch that exists, before its forks.
    p.assume((branch < schedule.branches) & (~sequencer.forks | (branch == p.past(branch))))

    elapsed = Signal(range(budget + 1))  # 0 between cycles
    with m.If(dut.tick | (elapsed != 0)):
        m.d.sync += elapsed.eq(elapsed + 1)
    with m.If(elapsed == budget):
        m.d.sync += elapsed.eq(dut.tick)
        p.check("it is idle at the end of the budget", dut.idle)
    with m.Elif(elapsed != 0):
        p.check("it is not idle before", ~dut.idle)

    def fetched(clocks_ago: int) -> Value:
        return (elapsed > clocks_ago) & (elapsed <= AXES_PER_ENGINE * schedule.slots + clocks_ago)

    axis = elapsed > schedule.slots
    slot = Signal(range(schedule.slots))
    m.d.comb += slot.eq(Mux(fetched(0), elapsed - 1 - Mux(axis, schedule.slots, 0), 0))
    addresses, forked = _layout(schedule, slot)
    p.lemma((elapsed <= budget) & (sequencer.block.fetching == fetched(0)))
    p.lemma(inside.in_flight == Cat(fetched(1 + n) for n in range(len(inside.in_flight))))
    p.lemma(sequencer.rom.block.read_ports[0].addr == addresses + Mux(forked, branch, 0))
    p.lemma(sequencer.axis == (axis & fetched(0)))
    with m.If(inside.clearing):
        p.lemma(~dut.idle & (elapsed == 0))
    p.head_start(inside.cleared, AXES_PER_ENGINE * AXIS_WORDS - 1)
    return elapsed


def _layout(schedule: Schedule, slot: Value) -> tuple[Value, Value]:
    """A slot's first address, and whether it is forked."""
    starts, forked = [0], [False] * FORK_NOTICE
    for index in range(schedule.slots):
        forked.append(schedule.instructions[starts[index]]["forks"])
        starts.append(starts[index] + (schedule.branches if forked[index] else 1))
    return Array(starts[: schedule.slots])[slot], Array(forked[: schedule.slots])[slot]
