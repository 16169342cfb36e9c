"""The whole core in a closed loop: Python plants at its pins, and the golden model beside it."""

import struct
from collections.abc import Callable
from typing import Any, Self, TypeVar

import cocotb
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from cocotb.task import bridge
from cocotb.triggers import RisingEdge

from ...boards.virtual.testbed import LANE, Testbed
from ...hdl.core import timing
from ...host.controller import Controller
from ...sim_models.checker import Checker
from ...sim_models.plant.rig import Rig
from ...spec.build import AXIS_WORDS, Build
from ...spec.formats import WORD_BITS
from ...spec.machine.schema import Machine
from ...spec.registers import STATE_WORDS
from ...spec.simulation.events import FREE_PINS, Event, Kind
from ...spec.simulation.plant import Plant
from .clocked import Clocked
from .serial_port import SerialPort

T = TypeVar("T")

CLOCK_HZ = 16_000_000  # few clocks in a cycle, so that the benches are quick

_MOTOR = {
    "resistance_ohm": 2.32,
    "inductance_h": 0.24e-3,
    "torque_constant_nm_per_a": 0.0234,
    "inertia_kg_m2": 1.2e-6,
    "friction_nm": 0.002,
}
_DRIVE = {"supply_v": 24, "current_limit_a": 2.5, "dead_time_ns": 250}
_ENCODERS = {
    "x": {"kind": "vernier", "lines": 500, "reference_hz": 20_300},
    "y": {"kind": "quadrature", "lines": 500},
}


def machine(controller: dict[str, Any] | None = None, **changes: dict[str, Any]) -> Machine:
    """Two light motors: x with a vernier, y with quadrature. `changes` are tables, by axis."""
    axes = []
    for name, encoder in _ENCODERS.items():
        tables: dict[str, Any] = {"motor": _MOTOR, "drive": _DRIVE, "encoder": encoder}
        for table, keys in changes.get(name, {}).items():
            tables[table] = tables.get(table, {}) | keys
        axes.append({"name": name, **tables})
    return Machine.model_validate({"controller": controller or {}, "axis": axes})


class Observed(wiring.Component):
    """A testbed, and a copy of the engine's state that Python can read at once."""

    def __init__(self, testbed: Any, axes: int) -> None:
        self._testbed = testbed
        self._axes = axes
        words = Out(axes * STATE_WORDS * WORD_BITS)
        super().__init__({**testbed.signature.members, "words": words})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.testbed = testbed = self._testbed
        for name, member in testbed.signature.members.items():
            ours, theirs = getattr(self, name), getattr(testbed, name)
            m.d.comb += ours.eq(theirs) if member.flow is Out else theirs.eq(ours)
        words = [Signal(WORD_BITS, name=f"word_{n}") for n in range(self._axes * STATE_WORDS)]
        address = testbed.ram_addr[:WORD_BITS]  # the first engine's, which is the only one
        for index, word in enumerate(words):
            axis, offset = divmod(index, STATE_WORDS)
            with m.If(testbed.ram_en[0] & (address == axis * AXIS_WORDS + offset)):
                m.d.sync += word.eq(testbed.ram_data)
        m.d.comb += self.words.eq(Cat(*words))
        return m


def design() -> Observed:
    build = machine().build(CLOCK_HZ)
    return Observed(Testbed(build), len(build.axes))


class Board(Clocked):
    """The first difference from the golden model fails the test, in the cycle in which it arises.

    `outputs` keeps every change of the tick, the gates, the state and the fault.
    """

    def __init__(self, dut: Any, description: Machine | None = None) -> None:
        super().__init__(dut, reset_delay=1)
        self.machine = description or machine()
        self.build: Build = self.machine.build(CLOCK_HZ)
        self.rigs = [Rig(Plant.of(axis), CLOCK_HZ) for axis in self.machine.axis]
        self.outputs: list[Event] = []
        # What becomes of a sensor's pins on their way to the board. Benches break wires with it.
        self.cables: list[Callable[[int], int]] = [lambda pins: pins for _ in self.rigs]
        pins = [rig.encoder.pins for rig in self.rigs]
        self.checker = Checker(self.build, timing(self.build), pins)
        self._ports = {kind.name.lower(): 0 for kind in (*FREE_PINS, Kind.LIMITS)}
        self._switches = [0 for _ in self.rigs]
        self._ports["sensor"] = sum(levels << LANE * axis for axis, levels in enumerate(pins))

    async def start(self, **inputs: int) -> Self:
        await super().start(rx=1, adc_data=0, **self._ports, **inputs)
        self.port = SerialPort(self, self.build)
        for kind in (Kind.GATES, Kind.STATE, Kind.FAULT):
            self._watch_lanes(kind)
        self.watch("tick", lambda clock, level: level and self._note(Kind.TICK, 0, 1))
        self.watch("heard", lambda clock, level: level and self._note(Kind.HEARD, 0, 1))
        cocotb.start_soon(self._watch_writes())
        cocotb.start_soon(self._check_cycles())
        cocotb.start_soon(self._turn_shafts())
        return self

    async def host(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call blocking host code while the simulation goes on."""
        return await bridge(function)(*arguments)

    async def connect(self) -> Controller:
        return await self.host(Controller, self.port, self.machine)

    def drive(self, kind: Kind, axis: int, value: int) -> None:
        """Set the pins that `kind` names. For pins that all axes share, `axis` is 0."""
        name, shift = kind.name.lower(), LANE * axis
        old = self._ports[name] >> shift & (1 << LANE) - 1
        if value != old:
            self._ports[name] ^= (old ^ value) << shift
            self.set(**{name: self._ports[name]})
            self._note(kind, axis, value)

    def _note(self, kind: Kind, where: int, value: int) -> None:
        event = Event(self.now, kind, where, value)
        if Kind.TICK <= kind <= Kind.FAULT:
            self.outputs.append(event)
        if kind == Kind.GATES:
            self.rigs[where].drive(event.clock, value)
        self.checker.feed([event])

    def _watch_lanes(self, kind: Kind) -> None:
        last = 0

        def changed(_: int, port: int) -> None:
            nonlocal last
            for axis in range(len(self.rigs)):
                if (port ^ last) >> LANE * axis & (1 << LANE) - 1:
                    self._note(kind, axis, port >> LANE * axis & (1 << LANE) - 1)
            last = port

        self.watch(kind.name.lower(), changed)

    async def _watch_writes(self) -> None:
        while True:
            await RisingEdge(self.dut.w_en)
            await self.clocks(0)
            while self.get("w_en"):
                self._note(Kind.WRITE, self.get("addr"), self.get("w_data"))
                await self.clocks()

    async def _check_cycles(self) -> None:
        axes = range(len(self.rigs))
        addresses = [axis * AXIS_WORDS + offset for axis in axes for offset in range(STATE_WORDS)]
        layout = struct.Struct(f"<{len(addresses)}I")
        last = (0,) * len(addresses)
        while True:
            await RisingEdge(self.dut.tick)
            await RisingEdge(self.dut.idle)
            await self.clocks(0)
            words, now = layout.unpack(self.get("words").to_bytes(layout.size, "little")), self.now
            self.checker.feed(
                Event(now, Kind.WORD, address, word)
                for address, word, before in zip(addresses, words, last, strict=True)
                if word != before
            )
            last = words
            self._note(Kind.DONE, 0, 1)
            assert not self.checker.first, str(self.checker.first)

    async def _turn_shafts(self) -> None:
        while True:
            end = self.now + self.rigs[0].slice_clocks
            changes = (
                (clock, axis, pins)
                for axis, rig in enumerate(self.rigs)
                for clock, pins in rig.sense(end)
            )
            for clock, axis, pins in sorted(changes):
                await self.until(clock)
                self.drive(Kind.SENSOR, axis, self.cables[axis](pins))
            await self.until(end)
            for axis, rig in enumerate(self.rigs):
                rig.drive(end)
                if rig.limits != self._switches[axis]:  # so that a bench can drive them as well
                    self._switches[axis] = rig.limits
                    self.drive(Kind.LIMITS, axis, rig.limits)
