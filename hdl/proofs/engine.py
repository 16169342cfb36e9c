"""The engine's sequencer, with the real schedule."""

from dataclasses import replace

from amaranth import Cat, Signal, Value

from ..control.cycle import cycle_schedule
from ..control.inputs import INPUTS
from ..engine.engine import Engine
from ..engine.schedule import FETCH, Schedule
from .harness import Harness, proof

_AXES = 2


@proof()
def cycle_budget(p: Harness) -> None:
    """Every control cycle ends in exactly its budget of clocks, whatever the data.

    A cover of the real program's end would be hundreds of clocks deep, so a second engine runs
    its first three instructions.
    """
    real = cycle_schedule()
    short = replace(real, instructions=real.instructions[:3])
    p.cover("the real program under way", _check_engine(p, "real", real) == 12)
    p.cover("a whole cycle", _check_engine(p, "short", short) == short.busy_clocks(_AXES))


def _check_engine(p: Harness, name: str, schedule: Schedule) -> Signal:
    """Returns the clocks since the tick."""
    m, budget = p.m, schedule.busy_clocks(_AXES)
    inside = p.add(name, dut := Engine(schedule, INPUTS, _AXES))
    p.assume(~dut.tick | dut.idle)

    elapsed = Signal(range(budget + 1))  # since the tick; 0 between cycles
    with m.If(dut.tick | (elapsed != 0)):
        m.d.sync += elapsed.eq(elapsed + 1)
    with m.If(elapsed == budget):
        m.d.sync += elapsed.eq(dut.tick)
        p.check("it is idle at the end of the budget", dut.idle)
    with m.Elif(elapsed != 0):
        p.check("it is not idle before", ~dut.idle)

    length = len(schedule.instructions)
    address = inside.rom.block.read_ports[0].addr

    def fetched(clocks_ago: int) -> Value:
        return (elapsed > clocks_ago) & (elapsed <= _AXES * length + clocks_ago)

    p.lemma((elapsed <= budget) & (inside.fetching == fetched(0)) & (address < length))
    p.lemma(inside.in_flight == Cat(fetched(1 + n) for n in range(len(inside.in_flight))))
    with m.If(inside.fetching):
        p.lemma(inside.fetch_axis * length + address == elapsed - (FETCH - 1))
    with m.Else():
        p.lemma((address == 0) & (inside.fetch_axis == 0))
    with m.If(inside.clearing):
        p.lemma(~dut.idle & (elapsed == 0))
    p.head_start(inside.cleared, inside.ram.block.depth - 1)
    return elapsed
