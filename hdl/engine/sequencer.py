"""The sequencer: the instruction ROM and its program counter."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..compiler.schedule import Schedule


class Sequencer(wiring.Component):
    """A ROM and its counter. Gives the schedule's instructions for each axis in turn, from
    `FETCH` clocks after `tick`.

    Members
    -------
    branch
        Picks the instruction of each forked slot, two clocks before it is given.
    fetching
        High in the clock before each instruction.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__(
            {
                "tick": In(1),
                "branch": In(range(schedule.branches)),
                "fetching": Out(1),
                "instruction": Out(schedule.layout),
                "axis": Out(range(schedule.axes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        program = self._schedule.instructions
        m.submodules.rom = rom = memory.Memory(
            shape=self._schedule.layout, depth=len(program), init=program
        )
        fetch = rom.read_port()

        # A forked slot's instructions lie side by side: skip those before ours, then those after.
        next_forks = Signal()
        forks = Signal()
        m.d.sync += [next_forks.eq(fetch.data.forks), forks.eq(next_forks)]
        step = Signal(range(self._schedule.branches + 1))
        m.d.comb += step.eq(
            Mux(forks, self._schedule.branches - self.branch, 1) + Mux(next_forks, self.branch, 0)
        )

        axis = Signal.like(self.axis)
        with m.If(self.tick):
            m.d.sync += self.fetching.eq(1)
        with m.If(self.fetching):
            m.d.sync += fetch.addr.eq(fetch.addr + step)
            with m.If(fetch.addr == len(program) - 1):
                m.d.sync += [fetch.addr.eq(0), axis.eq(axis + 1)]
                with m.If(axis == self._schedule.axes - 1):
                    m.d.sync += [axis.eq(0), self.fetching.eq(0)]
        m.d.sync += self.axis.eq(axis)
        m.d.comb += self.instruction.eq(fetch.data)
        return m
