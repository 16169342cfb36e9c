"""The output for a spring-applied holding brake."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.faults import State
from ...spec.formats import TIMEOUT
from ..util import minus_one


class HoldingBrake(wiring.Component):
    """Releases the brake only while the motor holds the load, and hands the load back to it.

    When a controlled stop has brought the shaft to rest the brake is applied, and the motor goes
    on holding while it engages. Any other end of the motor's control applies it at once.

    Members
    -------
    at_rest
        Read at a tick.
    release
        From a flip-flop, one clock behind `state`. Low in reset.
    holds
        `engage_cycles` ticks have passed since the brake was applied, so the stop may end.
    """

    tick: In(1)
    state: In(range(len(State)))
    at_rest: In(1)
    engage_cycles: In(TIMEOUT.bits)
    release: Out(1)
    holds: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        engaging = Signal()
        left = Signal.like(self.engage_cycles, reset_less=True)
        m.d.sync += [
            engaging.eq((self.state == State.STOPPING) & (engaging | self.tick & self.at_rest)),
            self.release.eq(self.state.matches(State.RUNNING, State.STOPPING) & ~engaging),
        ]
        with m.If(~engaging):
            m.d.sync += left.eq(self.engage_cycles)
        with m.Elif(self.tick):
            m.d.sync += left.eq(minus_one(left, unless_loading=~engaging))
        m.d.comb += self.holds.eq(engaging & (left == 0))
        return m
