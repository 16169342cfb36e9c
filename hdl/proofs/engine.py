"""The engine's sequencer, with the real schedule."""

from dataclasses import replace

from amaranth import Array, Cat, Mux, Signal, Value

from ...spec.build import AXES_PER_ENGINE, AXIS_WORDS, ProgramBuild
from ..compiler.schedule import Schedule
from ..control.cycle import cycle_schedule
from ..engine.engine import Engine
from ..engine.instruction import FORK_NOTICE, SELECTORS, Fork
from .harness import Harness, proof


@proof(depth=FORK_NOTICE + 1, cover_depth=34)
def cycle_budget(p: Harness) -> None:
    """Every control cycle ends in exactly its budget of clocks, whatever the data and the law.

    A cover of the real program's end would be hundreds of clocks deep, so a second engine runs
    seven empty slots, two of them forked.
    """
    real = cycle_schedule(ProgramBuild())
    p.restrict(f"the program has every part and every law, for {real.axes} axes")
    notices = [Fork.NONE, Fork.BRANCH, Fork.TASK]
    notices += [Fork.NONE] * (2 + sum(map(real.cases, SELECTORS)))
    short = replace(real, instructions=[{"fork": fork} for fork in notices], slots=7)
    p.cover("the real program under way", _check_engine(p, "real", real) == 4)
    p.cover("a whole cycle", _check_engine(p, "short", short) == short.busy_clocks)


def _check_engine(p: Harness, name: str, schedule: Schedule) -> Signal:
    """Returns the clocks since the tick."""
    m, budget = p.m, schedule.busy_clocks
    inside = p.add(name, dut := Engine(schedule))
    sequencer = inside.sequencer
    p.cut_out(inside.datapath)
    p.assume("a tick comes only while the engine is idle", ~dut.tick | dut.idle)
    exist = Cat(sequencer.block.case(fork) < schedule.cases(fork) for fork in SELECTORS)
    p.assume("the program picks only branches and tasks that exist", exist.all())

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
    first, cases = _layout(schedule, slot)
    p.lemma((elapsed <= budget) & (sequencer.block.fetching == fetched(0)))
    p.lemma(inside.in_flight == Cat(fetched(1 + n) for n in range(len(inside.in_flight))))
    # Reset leaves the ROM's last word, whose fork passes through while the RAM is being cleared.
    with m.If(Cat(p.past(~p.reset, 1 + n) for n in range(FORK_NOTICE)).all()):
        p.lemma((sequencer.skip_after != 0) & (sequencer.skip_after <= cases))
        p.lemma(sequencer.address + sequencer.skip_after == first + cases)
    with m.Else():
        p.lemma(inside.clearing & (sequencer.address == 0))
    p.lemma(sequencer.axis == (axis & fetched(0)))
    with m.If(inside.clearing):
        p.lemma(~dut.idle & (elapsed == 0))
    p.head_start(inside.cleared, AXES_PER_ENGINE * AXIS_WORDS - FORK_NOTICE)
    return elapsed


def _layout(schedule: Schedule, slot: Value) -> tuple[Value, Value]:
    """A slot's first address, and how many it has."""
    spans = [addresses for _, addresses in schedule.by_slot()]
    return Array(span.start for span in spans)[slot], Array(map(len, spans))[slot]
