"""The top level that every real board shares: reset, pins, LEDs and the core."""

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Pins, Resource
from amaranth.lib import cdc, io

from ..hdl.standalone.system import System
from ..spec.build import Build
from ..spec.faults import State
from ..spec.machine.schema import Machine
from .pins import Layout, connect_pins, held_low
from .platform import Platform
from .stop_loop import PulsedStopLoop

_SETTLING_S = 50e-6  # after PLL lock; iCE40 block RAM reads zero for its first 15 µs


class Top(Elaboratable):
    """A bitstream's top level. LED 0 shows a fault, and LED 1 a running axis."""

    def __init__(self, build: Build, layout: Layout, machine: Machine) -> None:
        self.build = build
        self._layout = layout
        self._connections = connect_pins(layout, machine)
        self._held_low = held_low(layout, machine, self._connections)

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.core = core = System(self.build)

        def pin(direction: str, port: io.PortLike) -> Signal:
            m.submodules += (buffer := io.Buffer(direction, port))
            return getattr(buffer, direction)

        # Reset ends once. A later loss of lock is a fault, which a reset would erase.
        locked = Signal()
        m.submodules.pll = platform.get_pll(self.build.clock_hz, sync.clk, locked)
        platform.add_clock_constraint(sync.clk, self.build.clock_hz)
        settled = Signal(range(2 * round(_SETTLING_S * self.build.clock_hz)), reset_less=True)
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
        shared = {name: getattr(core, name) for name in core.signature.members}
        if any(connection.wire.port == "stop_pulses" for connection in self._connections):
            m.submodules.stop_loop = loop = PulsedStopLoop(self.build.clock_hz)
            m.d.comb += core.emergency_stop.eq(loop.open)
            shared |= {"emergency_stop": loop.returned, "stop_pulses": loop.pulses}
        for axis, wire, name, inverted in self._connections:
            port = shared[wire.port] if axis is None else getattr(core.axes[axis], wire.port)
            inside = port[wire.bit]
            outside = connector_pin(name, wire.is_output, inverted)
            if wire.port in ("gates", "brake_release"):  # with no lock, no clock may turn them off
                inside &= locked
            elif wire.port == "fault_out":
                inside |= ~locked
            m.d.comb += outside.eq(inside) if wire.is_output else inside.eq(outside)
        for name in self._held_low:
            m.d.comb += connector_pin(name, is_output=True).eq(0)

        lights = (
            Cat(core.probe.fault).any(),
            Cat(state == State.RUNNING for state in core.probe.state).any(),
        )
        for index, light in enumerate(lights):
            m.d.sync += pin("o", platform.request("led", index, dir="-")).eq(light)
        return m
