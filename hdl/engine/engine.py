"""The sequencer and RAM that run one schedule for each axis in turn."""

from collections.abc import Mapping
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.build import AXIS_WORDS
from ...spec.formats import WORD_BITS
from ..delay import delayed
from .datapath import WORD, Datapath
from .instruction import FIRST_INPUT, INPUTS, INSTRUCTION, READ_C, WRITE
from .program import InputPort
from .schedule import Schedule


def input_ports(inputs: Mapping[str, InputPort]) -> wiring.Signature:
    return wiring.Signature(dict.fromkeys(inputs, Out(WORD)))


def write_port(axes: int) -> wiring.Signature:
    return wiring.Signature(
        {"en": Out(1), "addr": Out(range(axes * AXIS_WORDS)), "data": Out(WORD_BITS)}
    )


class Engine(wiring.Component):
    """Runs `schedule` once for each axis after every `tick`, in `schedule.busy_clocks(axes)`.

    Each axis has `AXIS_WORDS` words of RAM. After reset, all but the constants are cleared, a
    word a clock.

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
        if len(inputs) > INPUTS:
            raise ValueError(f"the engine has {INPUTS} inputs, not {len(inputs)}")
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
        program, constants = self._schedule.instructions, self._schedule.constants
        page = [constants.get(offset, 0) for offset in range(AXIS_WORDS)]
        m.submodules.datapath = datapath = Datapath()
        m.submodules.rom = rom = memory.Memory(shape=INSTRUCTION, depth=len(program), init=program)
        # The schedule never uses a word in the clock in which it is written.
        m.submodules.ram = ram = memory.Memory(
            shape=WORD,
            depth=self._axes * AXIS_WORDS,
            init=page * self._axes,
            attrs={"no_rw_check": 1},
        )

        # Fetch.
        fetch = rom.read_port()
        fetching = Signal()
        fetch_axis = Signal(range(self._axes))
        with m.If(self.tick):
            m.d.sync += fetching.eq(1)
        with m.If(fetching):
            m.d.sync += fetch.addr.eq(fetch.addr + 1)
            with m.If(fetch.addr == len(program) - 1):
                m.d.sync += [fetch.addr.eq(0), fetch_axis.eq(fetch_axis + 1)]
                with m.If(fetch_axis == self._axes - 1):
                    m.d.sync += [fetch_axis.eq(0), fetching.eq(0)]
        instruction = fetch.data
        axis = delayed(m, fetch_axis, 1, name="axis")
        in_flight = Signal(WRITE)  # bit n: an instruction issued n clocks ago
        m.d.sync += in_flight.eq(Cat(fetching, in_flight))

        # Read.
        a, b, c = (ram.read_port() for _ in "abc")
        c_offset = delayed(m, instruction.c, READ_C, name="c_offset")
        c_axis = delayed(m, axis, READ_C, name="c_axis")
        m.d.comb += [
            a.addr.eq(Cat(instruction.a, axis)),
            b.addr.eq(Cat(instruction.b, axis)),
            c.addr.eq(Mux(self.idle, self.access.addr, Cat(c_offset, c_axis))),
            self.r_data.eq(c.data),
        ]
        is_input = delayed(m, c_offset >= FIRST_INPUT, 1, name="is_input")
        input_index = delayed(m, c_offset[: (INPUTS - 1).bit_length()], 1, name="input_index")
        input_axis = delayed(m, c_axis, 1, name="input_axis")
        by_axis = Array(
            Array(getattr(ports, name) for name in ports.signature.members)[input_index]
            for ports in self.inputs
        )

        # Compute.
        m.d.comb += [
            datapath.a.eq(a.data),
            datapath.b.eq(b.data),
            datapath.c.eq(Mux(is_input, by_axis[input_axis], c.data)),
            datapath.control.eq(delayed(m, instruction.control, READ_C + 1, name="control")),
        ]

        # Write.
        written = self.written
        destination = delayed(m, Cat(instruction.destination, axis), WRITE - 1, name="destination")
        clearing = Signal(init=1)
        cleared = Signal(range(ram.depth))
        with m.If(in_flight[-1]):
            m.d.sync += [
                written.en.eq(1),
                written.addr.eq(destination),
                written.data.eq(datapath.result),
            ]
        with m.Elif(clearing):
            m.d.sync += [
                written.en.eq(cleared % AXIS_WORDS < min(constants)),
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
        m.d.sync += self.idle.eq(~(self.tick | fetching | in_flight.any() | clearing))
        return m
