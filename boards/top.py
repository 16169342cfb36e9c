"""The top level that every real board shares: reset, pins, LEDs and the core."""

from collections.abc import Sequence

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Pins, Resource
from amaranth.lib import cdc, io

from ..hdl.standalone.system import System
from ..spec.build import Build
from ..spec.faults import State
from .pins import Connection, Layout, held_low
from .platform import Platform

_SETTLING_S = 50e-6  # after PLL lock; iCE40 block RAM reads zero for its first 15 µs


class Top(Elaboratable):
    """A bitstream's top level. LED 0 shows a fault, and LED 1 a running axis."""

    def __init__(self, build: Build, layout: Layout, connections: Sequence[Connection]) -> None:
        self._build = build
        self._layout = layout
        self._connections = connections

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.core = core = System(self._build)

        def pin(direction: str, port: io.PortLike) -> Signal:
            m.submodules += (buffer := io.Buffer(direction, port))
            return getattr(buffer, direction)

        # Reset ends once. A later loss of lock is a fault, which a reset would erase.
        locked = Signal()
        m.submodules.pll = platform.get_pll(self._build.clock_hz, sync.clk, locked)
        platform.add_clock_constraint(sync.clk, self._build.clock_hz)
        settled = Signal(range(2 * round(_SETTLING_S * self._build.clock_hz)), reset_less=True)
        was_locked = Signal(reset_less=True)
        m.submodules.lock = cdc.FFSynchronizer(locked, was_locked)
        with m.If(~settled[-1]):
            m.d.sync += settled.eq((settled + 1) & was_locked.replicate(len(settled)))
        m.d.comb += [sync.rst.eq(~settled[-1]), core.clock_lost.eq(~locked)]

        def connector_pin(name: str, is_output: bool, inverted: bool = False) -> Signal:
            direction, pad = "o" if is_output else "i", self._layout.pads[name]
            pins = Pins(pad.pin, dir=direction, conn=pad.connector, invert=inverted)
            attrs = platform.output_attrs if is_output else platform.input_attrs
            platform.add_resources([Resource(name.replace(".", "_"), 0, pins, attrs)])
            return pin(direction, platform.request(name.replace(".", "_"), dir="-"))

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += [core.rx.eq(pin("i", uart.rx)), pin("o", uart.tx).eq(core.tx)]
        for axis, wire, name, inverted in self._connections:
            inside = getattr(core if axis is None else core.axes[axis], wire.port)[wire.bit]
            outside = connector_pin(name, wire.is_output, inverted)
            if wire.port == "gates":  # without lock there may be no clock to turn them off with
                inside &= locked
            m.d.comb += outside.eq(inside) if wire.is_output else inside.eq(outside)
        for name in held_low(self._layout, self._connections):
            m.d.comb += connector_pin(name, is_output=True).eq(0)

        lights = (
            Cat(core.probe.fault).any(),
            Cat(state == State.RUNNING for state in core.probe.state).any(),
        )
        for index, light in enumerate(lights):
            m.d.sync += pin("o", platform.request("led", index, dir="-")).eq(light)
        return m
