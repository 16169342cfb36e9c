"""The whole controller, from UART and sensor pins to gates."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..spec.build import AXIS_WORDS, DEFAULT_RATE_HZ, Build
from ..spec.faults import Fault, State
from ..spec.formats import WORD_BITS
from ..spec.frames import ADDRESS_BITS
from ..spec.register_map import AXIS, BOARD, board_constants
from ..spec.registers import PAGE_BITS
from .axis import AXIS_PINS, Axis
from .control.cycle import cycle_schedule
from .control.inputs import INPUTS
from .delay import delayed
from .drive.watchdog import Watchdog
from .engine.engine import Engine, write_port
from .link.bus import READ_LATENCY, WINDOW
from .link.link import Link
from .register_bank import RegisterBank, accepts
from .timebase import Timebase

_OFFSET_BITS = (AXIS_WORDS - 1).bit_length()


def minimum_period(axes: int) -> int:
    """The clocks that a control cycle needs: the engine's, and a window for the link."""
    return cycle_schedule().busy_clocks(axes) + WINDOW + 4


def latency_clocks() -> int:
    """From the tick until the first axis's new pulse width is stored."""
    return cycle_schedule().written[AXIS["width"].offset] + 1


def probe_signature(axes: int) -> wiring.Signature:
    """What verification watches. It is not a stable interface, and may be left unconnected."""
    return wiring.Signature(
        {
            "tick": Out(1),
            "idle": Out(1),
            "heard": Out(1),
            "w_en": Out(1),
            "addr": Out(ADDRESS_BITS),
            "w_data": Out(WORD_BITS),
            "ram": Out(write_port(axes)),
            "state": Out(range(len(State))).array(axes),
            "fault": Out(range(len(Fault))).array(axes),
        }
    )


class Core(wiring.Component):
    """Every input is asynchronous. Hold reset for at least 8 clocks.

    Members
    -------
    rx, tx
        The UART.
    emergency_stop, clock_lost
        High turns every gate off within 4 clocks, and latches a fault on each enabled axis.
    axes
        Each axis's pins.
    """

    def __init__(self, build: Build) -> None:
        self._build = build
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "emergency_stop": In(1),
                "clock_lost": In(1),
                "tick_in": In(1),
                "tick_out": Out(1),
                "axes": Out(AXIS_PINS).array(len(build.axes)),
                "probe": Out(probe_signature(len(build.axes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build = self._build
        shortest = minimum_period(len(build.axes))
        period = max(build.clock_hz // DEFAULT_RATE_HZ, shortest)
        m.submodules.link = link = Link(build.clocks_per_bit)
        m.submodules.board = board = RegisterBank(BOARD, {"period": period})
        m.submodules.timebase = timebase = Timebase(build.first_tick)
        m.submodules.watchdog = watchdog = Watchdog()
        m.submodules.engine = engine = Engine(cycle_schedule(), INPUTS, len(build.axes))
        axes = [Axis(axis) for axis in build.axes]

        emergency_stop, clock_lost = Signal(), Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(
            Cat(self.emergency_stop, self.clock_lost), Cat(emergency_stop, clock_lost)
        )
        m.d.comb += [
            link.rx.eq(self.rx),
            self.tx.eq(link.tx),
            timebase.period.eq(board.period),
            watchdog.tick.eq(timebase.tick),
            watchdog.feed.eq(link.heard),
            watchdog.cycles.eq(board.watchdog),
            engine.tick.eq(timebase.tick),
        ]
        for name, value in board_constants(build, shortest).items():
            m.d.comb += getattr(board, name).eq(value)

        for index, axis in enumerate(axes):
            m.submodules[f"axis_{index}"] = axis
            wiring.connect(m, axis.pins, wiring.flipped(self.axes[index]))
            wiring.connect(m, axis.inputs, engine.inputs[index])
            others = Cat(other.stops_others for other in axes if other is not axis)
            m.d.comb += [
                axis.tick.eq(timebase.tick),
                axis.carrier.eq(timebase.carrier),
                axis.period.eq(board.period),
                axis.causes[Fault.EMERGENCY_STOP].eq(emergency_stop),
                axis.causes[Fault.CLOCK].eq(clock_lost),
                axis.causes[Fault.WATCHDOG].eq(watchdog.expired),
                axis.causes[Fault.OTHER_AXIS].eq(others.any()),
                axis.results.en.eq(
                    engine.written.en & (engine.written.addr[_OFFSET_BITS:] == index)
                ),
                axis.results.addr.eq(engine.written.addr),
                axis.results.data.eq(engine.written.data),
                self.probe.state[index].eq(axis.state),
                self.probe.fault[index].eq(axis.fault),
            ]

        bus = link.bus
        m.d.sync += bus.free.eq(engine.idle & (timebase.left > WINDOW))
        self._decode(m, bus, [board.port, *(axis.registers for axis in axes)], engine)

        wiring.connect(m, engine.written, wiring.flipped(self.probe.ram))
        m.d.comb += [
            self.probe.tick.eq(timebase.tick),
            self.probe.idle.eq(engine.idle),
            self.probe.heard.eq(link.heard),
            self.probe.w_en.eq(bus.w_en),
            self.probe.addr.eq(bus.addr),
            self.probe.w_data.eq(bus.w_data),
        ]
        return m

    def _decode(self, m: Module, bus: Any, pages: list[Any], engine: Engine) -> None:
        """Connect the bus to each page's registers in logic, and to the engine's RAM."""
        offset, page = bus.addr[:PAGE_BITS], bus.addr[PAGE_BITS:]
        is_axis = (page != 0) & (page <= len(self._build.axes))
        in_ram = is_axis & (offset < AXIS_WORDS)
        m.d.comb += [
            engine.access.addr.eq(Cat(offset[:_OFFSET_BITS], page - 1)),
            engine.access.data.eq(bus.w_data),
            engine.access.en.eq(bus.w_en & in_ram),
        ]

        logic_word = Signal.like(bus.r_data)
        m.d.sync += logic_word.eq(0)
        for index, port in enumerate(pages):
            m.d.comb += [port.offset.eq(offset), port.w_data.eq(bus.w_data)]
            with m.If(page == index):
                m.d.comb += port.w_en.eq(bus.w_en)
                m.d.sync += logic_word.eq(port.r_data)
        m.d.sync += bus.r_data.eq(
            Mux(delayed(m, in_ram, 1, name="in_ram"), engine.r_data, logic_word)
        )

        too_short = (offset == BOARD["period"].offset) & (
            bus.w_data[: BOARD["period"].format.bits] < minimum_period(len(self._build.axes))
        )
        accepted = (is_axis & accepts(AXIS, offset, bus.w_data)) | (
            (page == 0) & accepts(BOARD, offset, bus.w_data) & ~too_short
        )
        m.d.comb += bus.refuse.eq(delayed(m, ~accepted, READ_LATENCY, name="refuse"))
