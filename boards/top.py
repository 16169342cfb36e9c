"""The top level that every real board shares: reset, pins, LEDs and the core."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, PinsN, Resource, Subsignal
from amaranth.lib import cdc, io

from ..hdl.core import Core
from ..spec.build import Build
from ..spec.faults import State

_SETTLING_S = 50e-6  # after PLL lock; iCE40 block RAM reads zero for its first 15 µs


@dataclass(frozen=True)
class AxisWiring:
    """One axis's pins on `connector`, as the platform names them."""

    connector: tuple[str, int]
    gates: str  # A high, A low, B high, B low
    sensor: str  # A, B and one unused; or reference, vernier, absolute
    driver_fault: str  # active low
    limits: str  # low end, high end
    limits_connector: tuple[str, int]


@dataclass(frozen=True)
class Wiring:
    axes: tuple[AxisWiring, ...]
    emergency_stop: str  # a closed loop to ground
    emergency_stop_connector: tuple[str, int]
    output: Attrs
    pulled_up: Attrs

    def resources(self) -> list[Resource]:
        def inputs(pins: str, connector: tuple[str, int], kind: Any = Pins) -> tuple[Any, Attrs]:
            return kind(pins, dir="i", conn=connector), self.pulled_up

        return [
            Resource(
                "emergency_stop", 0, *inputs(self.emergency_stop, self.emergency_stop_connector)
            ),
            *(
                Resource(
                    "axis",
                    index,
                    Subsignal("gates", Pins(axis.gates, dir="o", conn=axis.connector), self.output),
                    Subsignal("sensor", *inputs(axis.sensor, axis.connector)),
                    Subsignal("driver_fault", *inputs(axis.driver_fault, axis.connector, PinsN)),
                    Subsignal("limits", *inputs(axis.limits, axis.limits_connector)),
                )
                for index, axis in enumerate(self.axes)
            ),
        ]


class Top(Elaboratable):
    """For a platform with a `wiring`, and a `get_pll(clock, locked)` that makes `clock_hz`.

    LED 0 shows a fault, and LED 1 a running axis. The gates of axes that the build does not have
    are driven low.
    """

    def __init__(self, build: Build) -> None:
        self._build = build

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.core = core = Core(self._build)

        def pin(direction: str, port: Any) -> Signal:
            m.submodules += (buffer := io.Buffer(direction, port))
            return getattr(buffer, direction)

        # Reset ends once. A later loss of lock is a fault, which a reset would erase.
        locked = Signal()
        m.submodules.pll = platform.get_pll(sync.clk, locked)
        platform.add_clock_constraint(sync.clk, self._build.clock_hz)
        settled = Signal(range(2 * round(_SETTLING_S * self._build.clock_hz)), reset_less=True)
        was_locked = Signal(reset_less=True)
        m.submodules.lock = cdc.FFSynchronizer(locked, was_locked)
        with m.If(~settled[-1]):
            m.d.sync += settled.eq((settled + 1) & was_locked.replicate(len(settled)))
        m.d.comb += [sync.rst.eq(~settled[-1]), core.clock_lost.eq(~locked)]

        platform.add_resources(platform.wiring.resources())
        uart = platform.request("uart", 0, dir="-")
        m.d.comb += [
            core.rx.eq(pin("i", uart.rx)),
            pin("o", uart.tx).eq(core.tx),
            core.emergency_stop.eq(pin("i", platform.request("emergency_stop", dir="-"))),
        ]
        for index in range(len(platform.wiring.axes)):
            ports = platform.request("axis", index, dir="-")
            gates = pin("o", ports.gates)
            if index < len(self._build.axes):
                axis = core.axes[index]
                # Without lock there may be no clock to turn the gates off with.
                m.d.comb += gates.eq(axis.gates & locked.replicate(len(gates)))
                for name in ("sensor", "limits", "driver_fault"):
                    m.d.comb += getattr(axis, name).eq(pin("i", getattr(ports, name)))

        lights = (
            Cat(core.probe.fault).any(),
            Cat(state == State.RUNNING for state in core.probe.state).any(),
        )
        for index, light in enumerate(lights):
            m.d.sync += pin("o", platform.request("led", index, dir="-")).eq(light)
        return m
