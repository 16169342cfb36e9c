"""The sequencer: the instruction ROM and its program counter."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..compiler.schedule import Schedule
from ..util import delayed
from .instruction import SELECTORS, Fork

BANK_WORDS = 512  # the depth of a block RAM at its most useful width, in both families


class Sequencer(wiring.Component):
    """A ROM and its counter. It gives the schedule for each axis, from `FETCH` clocks after `tick`.

    Parameters
    ----------
    prefetch
        It reads the ROM a clock earlier, into a register, for block RAMs that are slow and far
        apart. Its ports behave the same.

    Members
    -------
    branch, task
        Each picks the case of the slots that fork by it, three clocks before they are given.
    fetching
        High in the clock before each instruction.
    """

    def __init__(self, schedule: Schedule, *, prefetch: bool = False) -> None:
        self._schedule, self._prefetch = schedule, prefetch
        super().__init__(
            {
                "tick": In(1),
                **{fork.name.lower(): In(range(schedule.cases(fork))) for fork in SELECTORS},
                "fetching": Out(1),
                "instruction": Out(schedule.layout),
                "axis": Out(range(schedule.axes)),
            }
        )

    def case(self, fork: Fork) -> Value:
        return getattr(self, fork.name.lower())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        address = Signal(range(len(schedule.instructions)))
        word = Signal.like(self.instruction)
        m.d.comb += word.eq(self._read_rom(m, address))

        # A forked slot's instructions lie side by side: skip those before ours, then those after.
        most = max(map(schedule.cases, Fork))
        next_fork, skip_before = Signal(Fork), Signal(range(most))
        skip_after = Signal(range(most + 1), init=1)
        # A prefetched word comes late in its clock, so its case is picked in the next.
        picking, asked = ("comb", next_fork) if self._prefetch else ("sync", word.fork)
        m.d.sync += [next_fork.eq(word.fork), skip_after.eq(1)]
        m.d[picking] += skip_before.eq(0)
        for fork in schedule.case_tables:
            with m.If(asked == fork):
                m.d[picking] += skip_before.eq(self.case(fork))
            with m.If(next_fork == fork):
                m.d.sync += skip_after.eq(schedule.cases(fork) - skip_before)

        axis = Signal.like(self.axis)
        started = Signal()
        reading = started | self.tick if self._prefetch else started
        with m.If(self.tick):
            m.d.sync += started.eq(1)
        with m.If(reading):
            m.d.sync += address.eq(address + (skip_after + skip_before))
            with m.If(address == len(schedule.instructions) - 1):
                m.d.sync += [address.eq(0), axis.eq(axis + 1)]
                with m.If(axis == schedule.axes - 1):
                    m.d.sync += [axis.eq(0), started.eq(0)]

        held = int(self._prefetch)
        m.d.comb += [
            self.instruction.eq(delayed(m, word.as_value(), held, name="word")),
            self.axis.eq(delayed(m, axis, 1 + held, name="axis")),
        ]
        m.d["sync" if self._prefetch else "comb"] += self.fetching.eq(reading)
        return m

    def _read_rom(self, m: Module, address: Value) -> Value:
        """The word at `address`, a clock later.

        The ROM is in banks, so that a short last one does not double the block RAMs.
        """
        program, layout = self._schedule.instructions, self._schedule.layout
        word = data.Const(layout, 0)
        for bank, start in enumerate(range(0, len(program), BANK_WORDS)):
            words = program[start : start + BANK_WORDS]
            rom = m.submodules[f"rom_{bank}"] = memory.Memory(
                shape=layout, depth=len(words), init=words
            )
            port = rom.read_port()
            m.d.comb += port.addr.eq(address)
            chosen = delayed(
                m, address[exact_log2(BANK_WORDS) :] == bank, 1, name=f"in_bank_{bank}"
            )
            word = Mux(chosen, port.data, word) if bank else port.data
        return word
