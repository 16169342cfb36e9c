"""The engine: the sequencer, the datapath and the memories that they work on."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ...spec.build import AXIS_WORDS, UPPER_RAM
from ...spec.faults import FAULT_BITS
from ...spec.formats import UNIT, WORD_BITS
from ...spec.laws import HISTORY_CYCLES, TABLE_ROWS
from ..compiler.allocation import OPERANDS
from ..compiler.schedule import Schedule
from ..util import at_least, delayed
from .datapath import HALF, WORD, Datapath
from .instruction import PORT_BITS, READ_C, SELECTORS, WRITE, Port, Space
from .sequencer import Sequencer

OUTPUT = stream.Signature(WORD, always_ready=True)  # valid for one clock in a cycle that assigns it


def input_ports(names: Iterable[str]) -> wiring.Signature:
    return wiring.Signature(dict.fromkeys(names, Out(WORD)))


def output_ports(names: Iterable[str]) -> wiring.Signature:
    return wiring.Signature({**dict.fromkeys(names, Out(OUTPUT)), "alarms": Out(FAULT_BITS)})


def in_upper_ram(offset: Value) -> Value:
    return offset[exact_log2(len(UPPER_RAM)) :] == UPPER_RAM.start // len(UPPER_RAM)


def write_port(axes: int, page_words: int = AXIS_WORDS) -> wiring.Signature:
    """To the pages of `axes` axes."""
    return wiring.Signature(
        {"en": Out(1), "addr": Out(range(axes * page_words)), "data": Out(WORD_BITS)}
    )


class Engine(wiring.Component):
    """A processor that runs `schedule` once for each axis after every `tick`.

    That takes exactly `schedule.busy_clocks`. After reset the registers are cleared, a word a
    clock. Each axis also has a delay line of `HISTORY_CYCLES` half words, which is not.

    Members
    -------
    inputs
        For each axis, a word for each input port, stable from its `ready` clock until `idle`.
    outputs
        For each axis, each output, valid in its `schedule.output_clock`, and the `alarms`.
    idle
        High while the RAM is free for `access`.
    access, r_data
        The bus's port. `r_data` is the word at `access.addr`, one clock later.
    written
        Every write to the first `AXIS_WORDS` of a page, as it happens, for verification.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        interface, axes = schedule.interface, schedule.axes
        super().__init__(
            {
                "tick": In(1),
                "inputs": In(input_ports(interface.inputs)).array(axes),
                "outputs": Out(output_ports(interface.outputs)).array(axes),
                "idle": Out(1),
                "access": In(write_port(axes, interface.page_words)),
                "r_data": Out(WORD_BITS),
                "written": Out(write_port(axes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, interface = self._schedule, self._schedule.interface
        pages, offset_bits = schedule.axes * interface.page_words, exact_log2(interface.page_words)
        # An ECP5's block RAM takes over half of a clock to answer.
        prefetch = getattr(platform, "device", "").startswith("LFE5")
        m.submodules.sequencer = sequencer = Sequencer(schedule, prefetch=prefetch)
        m.submodules.datapath = datapath = Datapath()
        # The schedule never uses a word in the clock in which it is written.
        unchecked = {"no_rw_check": 1}
        ram = {}  # a copy for each operand, since a block RAM has one read port
        for name, constants in schedule.constants.items():
            contents = [constants.get(address, 0) for address in range(schedule.ram_words)]
            m.submodules[f"ram_{name}"] = ram[name] = memory.Memory(
                shape=WORD, depth=schedule.ram_words, init=contents, attrs=unchecked
            )
        m.submodules.history = history = memory.Memory(
            shape=HALF, depth=schedule.axes * HISTORY_CYCLES, init=[], attrs=unchecked
        )
        row = Signal(range(TABLE_ROWS), reset_less=True)
        tap = Signal(range(HISTORY_CYCLES), reset_less=True)

        # Fetch.
        instruction = sequencer.instruction
        in_flight = Signal(WRITE)  # bit n: an instruction issued n clocks ago
        m.d.comb += sequencer.tick.eq(self.tick)
        m.d.sync += in_flight.eq(Cat(sequencer.fetching, in_flight))

        def address(operand: Any) -> Value:
            page = Mux(operand.own, sequencer.axis, 0)
            return (operand.address | page << offset_bits)[: len(operand.address)]

        # Read.
        a, b, c = (ram[name].read_port() for name in OPERANDS)
        past = history.read_port()
        space = delayed(m, instruction.space, READ_C - 1, name="space")
        early_c = delayed(m, address(instruction.c), READ_C - 1, name="c")
        c_offset = Signal(offset_bits, reset_less=True)
        c_page = delayed(m, early_c[offset_bits:], 1, name="c_page")
        m.d.sync += c_offset.eq(early_c + Mux(space == Space.TABLE, row, 0))
        m.d.comb += [
            a.addr.eq(address(instruction.a)),
            b.addr.eq(address(instruction.b)),
            c.addr.eq(Mux(self.idle, self.access.addr, Cat(c_offset, c_page))),
            past.addr.eq(Cat(tap, c_page)),
            self.r_data.eq(c.data),
        ]
        picked_input = self._input(m, c_page[: len(sequencer.axis)], c_offset)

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
        write = Signal(StructLayout({"en": 1, "addr": range(schedule.ram_words), "data": WORD}))
        for port in (copy.write_port() for copy in ram.values()):
            m.d.comb += [port.en.eq(write.en), port.addr.eq(write.addr), port.data.eq(write.data)]
        destination = delayed(m, address(instruction.destination), WRITE - 1, name="destination")
        stores = delayed(m, instruction.stores, WRITE - 1, name="stores")
        sending = Signal()
        clearing = Signal(init=1)
        cleared = Signal(range(pages))
        is_register = ~at_least(cleared[:offset_bits], interface.reserved_words)
        if interface.page_words > AXIS_WORDS:
            is_register |= in_upper_ram(cleared[:offset_bits])
        m.d.sync += sending.eq(in_flight[-1] & ~stores)
        with m.If(in_flight[-1]):
            m.d.sync += [
                write.en.eq(stores),
                write.addr.eq(destination),
                write.data.eq(datapath.result),
            ]
        with m.Elif(clearing):
            m.d.sync += [
                write.en.eq(is_register),
                write.addr.eq(cleared),
                write.data.eq(0),
                cleared.eq(cleared + 1),
                clearing.eq(cleared != pages - 1),
            ]
        with m.Else():
            m.d.sync += [
                write.en.eq(self.access.en),
                write.addr.eq(self.access.addr),
                write.data.eq(self.access.data),
            ]
        if guarded := _guarded_offsets(schedule):
            offset = Mux(clearing, cleared, self.access.addr)[:offset_bits]
            with m.If(~in_flight[-1] & offset.matches(*guarded)):
                m.d.sync += write.en.eq(0)
        m.d.sync += self.idle.eq(~(self.tick | sequencer.fetching | in_flight.any() | clearing))
        self._give_outputs(m, write)

        # Or send to a port.
        head = Signal.like(tap)
        m.d.sync += head.eq(head + self.tick)
        push = history.write_port()
        m.d.comb += [
            push.addr.eq(Cat(head, write.addr[offset_bits:])),
            push.data.eq(write.data[HALF:]),
        ]
        for fork, table in schedule.case_tables.items():
            with m.If(sending & (write.addr[:PORT_BITS] == SELECTORS[fork])):
                m.d.sync += sequencer.case(fork).eq(_case_of(write.data, table))
        with m.If(sending), m.Switch(write.addr[:PORT_BITS]):
            with m.Case(Port.ROW):
                m.d.sync += row.eq(_bit_length(write.data[-TABLE_ROWS:-1]))
            with m.Case(Port.TAP):
                m.d.sync += tap.eq(head - write.data)
            with m.Case(Port.HISTORY):
                m.d.comb += push.en.eq(1)
            with m.Case(Port.ALARM):
                for (axis, ports), bit in product(enumerate(self.outputs), schedule.alarm_bits):
                    with m.If(write.addr[PORT_BITS:] == (axis << offset_bits - PORT_BITS | bit)):
                        m.d.sync += ports.alarms[bit].eq(write.data[UNIT.fraction])
        return m

    def _input(self, m: Module, axis: Value, index: Value) -> Value:
        """The input that `axis` and `index` picked one clock ago."""
        names = list(self._schedule.interface.inputs)
        index = delayed(m, index[: ceil_log2(len(names))], 1, name="input_index")
        by_axis = Array(
            Array(getattr(ports, name) for name in names)[index] for ports in self.inputs
        )
        return by_axis[delayed(m, axis, 1, name="input_axis")]

    def _give_outputs(self, m: Module, write: Any) -> None:
        interface = self._schedule.interface
        for axis, ports in enumerate(self.outputs):
            for name in interface.outputs:
                address = axis * interface.page_words + interface.registers[name].offset
                port = getattr(ports, name)
                m.d.comb += [
                    port.valid.eq(write.en & ~self.idle & (write.addr == address)),
                    port.payload.eq(write.data),
                ]
        lower, page = exact_log2(AXIS_WORDS), exact_log2(interface.page_words)
        beyond = Cat(write.addr[lower:page], write.addr[len(self.access.addr) :])
        m.d.comb += [
            self.written.en.eq(write.en & ~beyond.any()),
            self.written.addr.eq(Cat(write.addr[:lower], write.addr[page:])),
            self.written.data.eq(write.data),
        ]


def _guarded_offsets(schedule: Schedule) -> list[int]:
    """Those of absent registers that hold constants, which neither reset nor the bus may touch."""
    interface, addresses = schedule.interface, set[int]().union(*schedule.constants.values())
    places = (divmod(address, interface.page_words) for address in addresses)
    return sorted({at for page, at in places if page < schedule.axes and interface.is_reserved(at)})


def _case_of(code: Value, table: Mapping[int, int]) -> Value:
    bits = max(table).bit_length()
    return Array(Const(table.get(n, 0)) for n in range(1 << bits))[code[:bits]]


def _bit_length(value: Value) -> Value:
    length = Const(0)
    for index, bit in enumerate(value):
        length = Mux(bit, index + 1, length)
    return length
