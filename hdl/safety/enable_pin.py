"""The enable pin of a step/dir drive, which gives the commands that a host would."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.faults import Command, State
from ...spec.formats import FILTER
from ..feedback.glitch_filter import filtered
from ..util import delayed


class EnablePin(wiring.Component):
    """A rise of `pin` is a clear and then an enable, and a fall is a stop.

    A rise during a stop waits for its end, unless there is a fault. A pin that is high in reset
    has not risen.

    Members
    -------
    holds
        A fall is ignored and a rise clears no fault, so the axis cannot lose its place unseen.
    host, command
        The host's command, and the one to obey. Only a disable wins over the pin's.
    in_charge
        The last enable was the pin's, so no host need be listening.
    """

    pin: In(1)
    filter: In(FILTER.bits)
    state: In(range(len(State)))
    faulted: In(1)
    holds: In(1)
    host: In(range(len(Command)))
    command: Out(range(len(Command)))
    in_charge: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level = filtered(m, "pin", self.pin, self.filter).o
        was = delayed(m, level, 1, name="level")
        pending = Signal()
        enabling = Signal()
        stopping = Signal()
        took_over = Signal()
        clearing = pending & ~self.state.matches(State.RUNNING, State.STOPPING)
        clearing &= ~(self.holds & self.faulted)
        may_wait = (self.state == State.STOPPING) & ~self.faulted
        m.d.sync += [
            pending.eq(level & (~was | pending & may_wait)),
            enabling.eq(clearing & level),
            stopping.eq(was & ~level & ~self.holds),
        ]

        m.d.comb += [self.command.eq(self.host), self.in_charge.eq(took_over | clearing)]
        with m.If(self.host == Command.DISABLE):
            pass
        with m.Elif(stopping):
            m.d.comb += self.command.eq(Command.STOP)
        with m.Elif(enabling):
            m.d.comb += self.command.eq(Command.ENABLE)
        with m.Elif(clearing):
            m.d.comb += self.command.eq(Command.CLEAR)
            m.d.sync += took_over.eq(1)
        with m.Elif((self.host == Command.ENABLE) & (self.state == State.OFF)):
            m.d.sync += took_over.eq(0)
        return m
