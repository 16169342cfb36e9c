"""Who has the registers between two control cycles: the scope, then the queues, then the link."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import PERIOD
from ..util import at_least
from .buffer_ram import BUFFER_PORT, BufferRam
from .ports import ACCESS, WINDOW

# From the arbiter's side. A master is `busy` from the clock after `start`, if it has work to do.
TURN = wiring.Signature(
    {"start": Out(1), "busy": In(1), "bus": In(ACCESS), "buffer_ram": In(BUFFER_PORT)}
)


class Arbiter(wiring.Component):
    """Passes one master's accesses on to `bus`, a clock later, and shares the buffer RAM.

    Members
    -------
    idle, left
        The engine is idle; and a countdown, which is at `lead` in the clock of the next tick.
    free
        The link may have the next `WINDOW` clocks.
    from_link
        The access on `bus` is the link's.
    buffer_ram
        The bus's own way to the buffer RAM.
    """

    HAND_OVERS = 4  # clocks that are lost between the masters

    idle: In(1)
    left: In(PERIOD.bits)
    scope: Out(TURN)
    loader: Out(TURN)
    link: In(ACCESS)
    free: Out(1)
    bus: Out(ACCESS)
    from_link: Out(1)
    buffer_ram: In(BUFFER_PORT)

    def __init__(self, lead: int) -> None:
        self._lead = lead
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = memory = BufferRam()
        scope_turn, loader_turn, link_turn = Signal(), Signal(), Signal()

        waiting = ~(scope_turn | loader_turn | link_turn)
        m.d.comb += [
            self.scope.start.eq(waiting & self.idle),
            self.loader.start.eq(scope_turn & ~self.scope.busy),
        ]
        for_link = loader_turn & ~self.loader.busy | link_turn & self.idle
        m.d.sync += [
            scope_turn.eq(self.scope.start | scope_turn & self.scope.busy),
            loader_turn.eq(self.loader.start | loader_turn & self.loader.busy),
            link_turn.eq(for_link),
            self.free.eq(for_link & at_least(self.left, self._lead + WINDOW)),
            self.from_link.eq(~scope_turn & ~loader_turn),
        ]

        def grant(bus: Any, buffer_ram: Any) -> None:
            m.d.sync += [self.bus.addr.eq(bus.addr), self.bus.w_en.eq(bus.w_en)]
            m.d.comb += [memory.port.addr.eq(buffer_ram.addr), memory.port.w_en.eq(buffer_ram.w_en)]

        with m.If(scope_turn):
            grant(self.scope.bus, self.scope.buffer_ram)
        with m.Elif(loader_turn):
            grant(self.loader.bus, self.loader.buffer_ram)
        with m.Else():
            grant(self.link, self.buffer_ram)

        # The scope writes only to the buffer RAM, and the loader only to the bus.
        m.d.sync += self.bus.w_data.eq(Mux(loader_turn, self.loader.bus.w_data, self.link.w_data))
        m.d.comb += memory.port.w_data.eq(
            Mux(scope_turn, self.scope.buffer_ram.w_data, self.buffer_ram.w_data)
        )
        for bus in (self.link, self.scope.bus, self.loader.bus):
            m.d.comb += bus.r_data.eq(self.bus.r_data)
        for buffer_ram in (self.buffer_ram, self.scope.buffer_ram, self.loader.buffer_ram):
            m.d.comb += buffer_ram.r_data.eq(memory.port.r_data)
        return m
