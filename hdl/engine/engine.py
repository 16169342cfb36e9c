"""The datapath, the sequencer and the memories that run one schedule for each axis in turn."""

from collections.abc import Mapping
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ...spec.build import AXIS_WORDS
from ...spec.formats import WORD_BITS
from ...spec.laws import HISTORY_CYCLES, TABLE_ROWS
from ..compiler.program import InputPort
from ..compiler.schedule import Schedule
from ..util import delayed
from .datapath import HALF, WORD, Datapath
from .instruction import READ_C, WRITE, Port, Space
from .sequencer import Sequencer


def input_ports(inputs: Mapping[str, InputPort]) -> wiring.Signature:
    return wiring.Signature(dict.fromkeys(inputs, Out(WORD)))


def write_port(axes: int) -> wiring.Signature:
    return wiring.Signature(
        {"en": Out(1), "addr": Out(range(axes * AXIS_WORDS)), "data": Out(WORD_BITS)}
    )


class Engine(wiring.Component):
    """Runs `schedule` once for each axis after every `tick`, in `schedule.busy_clocks(axes)`.

    Each axis has `AXIS_WORDS` words of RAM. After reset, all but the constants are cleared, a
    word a clock. Each also has a delay line of `HISTORY_CYCLES` half words, which is not.

    Members
    -------
    inputs
        For each axis, a word for each input port, stable from its `ready` clock until `idle`.
    idle
        High while the RAM is free for `access`.
    access, r_data
        The host's port. `r_data` is the word at `access.addr`, one clock later.
    written
        Every write to the RAM, as it happens. Outputs are picked off this port.
    """

    def __init__(self, schedule: Schedule, inputs: Mapping[str, InputPort], axes: int) -> None:
        self._schedule = schedule
        self._axes = axes
        super().__init__(
            {
                "tick": In(1),
                "inputs": In(input_ports(inputs)).array(axes),
                "idle": Out(1),
                "access": In(write_port(axes)),
                "r_data": Out(WORD_BITS),
                "written": Out(write_port(axes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        constants = self._schedule.constants
        page = [constants.get(offset, 0) for offset in range(AXIS_WORDS)]
        m.submodules.sequencer = sequencer = Sequencer(self._schedule, self._axes)
        m.submodules.datapath = datapath = Datapath()
        # The schedule never uses a word in the clock in which it is written.
        unchecked = {"no_rw_check": 1}
        m.submodules.ram = ram = memory.Memory(
            shape=WORD, depth=self._axes * AXIS_WORDS, init=page * self._axes, attrs=unchecked
        )
        m.submodules.history = history = memory.Memory(
            shape=HALF, depth=self._axes * HISTORY_CYCLES, init=[], attrs=unchecked
        )
        row = Signal(range(TABLE_ROWS), reset_less=True)
        tap = Signal(range(HISTORY_CYCLES), reset_less=True)

        # Fetch.
        instruction, axis = sequencer.instruction, sequencer.axis
        in_flight = Signal(WRITE)  # bit n: an instruction issued n clocks ago
        m.d.comb += sequencer.tick.eq(self.tick)
        m.d.sync += in_flight.eq(Cat(sequencer.fetching, in_flight))

        # Read.
        a, b, c = (ram.read_port() for _ in "abc")
        past = history.read_port()
        space = delayed(m, instruction.space, READ_C - 1, name="space")
        c_offset = Signal.like(instruction.c, reset_less=True)
        m.d.sync += c_offset.eq(
            delayed(m, instruction.c, READ_C - 1, name="c") + Mux(space == Space.TABLE, row, 0)
        )
        c_axis = delayed(m, axis, READ_C, name="c_axis")
        m.d.comb += [
            a.addr.eq(Cat(instruction.a, axis)),
            b.addr.eq(Cat(instruction.b, axis)),
            c.addr.eq(Mux(self.idle, self.access.addr, Cat(c_offset, c_axis))),
            past.addr.eq(Cat(tap, c_axis)),
            self.r_data.eq(c.data),
        ]
        picked_input = self._input(m, c_axis, c_offset)

        # Compute.
        m.d.comb += [
            datapath.a.eq(a.data),
            datapath.b.eq(b.data),
            datapath.control.eq(delayed(m, instruction.control, READ_C + 1, name="control")),
        ]
        with m.Switch(delayed(m, space, 2, name="c_space")):
            with m.Case(Space.INPUT):
                m.d.comb += datapath.c.eq(picked_input)
            with m.Case(Space.HISTORY):
                m.d.comb += datapath.c.eq(past.data << HALF)
            with m.Default():
                m.d.comb += datapath.c.eq(c.data)

        # Write.
        written = self.written
        destination = delayed(m, Cat(instruction.destination, axis), WRITE - 1, name="destination")
        stores = delayed(m, instruction.stores, WRITE - 1, name="stores")
        sending = Signal()
        clearing = Signal(init=1)
        cleared = Signal(range(ram.depth))
        m.d.sync += sending.eq(in_flight[-1] & ~stores)
        with m.If(in_flight[-1]):
            m.d.sync += [
                written.en.eq(stores),
                written.addr.eq(destination),
                written.data.eq(datapath.result),
            ]
        with m.Elif(clearing):
            m.d.sync += [
                written.en.eq(cleared % AXIS_WORDS < min(constants, default=AXIS_WORDS)),
                written.addr.eq(cleared),
                written.data.eq(0),
                cleared.eq(cleared + 1),
                clearing.eq(cleared != ram.depth - 1),
            ]
        with m.Else():
            m.d.sync += [
                written.en.eq(self.access.en),
                written.addr.eq(self.access.addr),
                written.data.eq(self.access.data),
            ]
        port = ram.write_port()
        m.d.comb += [port.en.eq(written.en), port.addr.eq(written.addr), port.data.eq(written.data)]
        m.d.sync += self.idle.eq(~(self.tick | sequencer.fetching | in_flight.any() | clearing))

        # Or send to a port.
        head = Signal.like(tap)
        m.d.sync += head.eq(head + self.tick)
        push = history.write_port()
        m.d.comb += [
            push.addr.eq(Cat(head, written.addr[len(instruction.destination) :])),
            push.data.eq(written.data[HALF:]),
        ]
        with m.If(sending), m.Switch(written.addr[: Shape.cast(Port).width]):
            with m.Case(Port.BRANCH):
                m.d.sync += sequencer.branch.eq(written.data)
            with m.Case(Port.ROW):
                m.d.sync += row.eq(_bit_length(written.data[-TABLE_ROWS:-1]))
            with m.Case(Port.TAP):
                m.d.sync += tap.eq(head - written.data)
            with m.Case(Port.HISTORY):
                m.d.comb += push.en.eq(1)
        return m

    def _input(self, m: Module, axis: Value, index: Value) -> Value:
        """The input that `axis` and `index` picked one clock ago."""
        names = list(self.inputs[0].signature.members)
        index = delayed(m, index[: ceil_log2(len(names))], 1, name="input_index")
        by_axis = Array(
            Array(getattr(ports, name) for name in names)[index] for ports in self.inputs
        )
        return by_axis[delayed(m, axis, 1, name="input_axis")]


def _bit_length(value: Value) -> Value:
    length = Const(0)
    for index, bit in enumerate(value):
        length = Mux(bit, index + 1, length)
    return length
