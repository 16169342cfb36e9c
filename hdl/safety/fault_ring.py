"""The fault ring, by which boards that share a tick stop together."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out


class FaultRing(wiring.Component):
    """One board's link in a ring of wires, each from a `fault_out` to the next `fault_in`.

    High is open, so a broken wire or a board in reset counts as a fault. A board opens the ring at
    a `reload`, and every board reads it at the next `tick`: all of them in the same cycle.

    A follower passes its input on within 3 clocks. If the leader did too, the ring would hold
    itself open for ever. So it passes on only the start of an opening, for one cycle.

    Members
    -------
    opens
        This board has a reason to stop the others.
    locked
        Its tick is in step with theirs. Otherwise the ring is open.
    open, was_open
        Now, and at the last tick.
    """

    tick: In(1)
    reload: In(1)
    opens: In(1)
    locked: In(1, init=1)
    fault_in: In(1)
    fault_out: Out(1, init=1)
    open: Out(1)
    was_open: Out(1)

    def __init__(self, *, leads: bool) -> None:
        self._leads = leads
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        arriving, has_opened, held = Signal(), Signal(), Signal(init=1)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.fault_in, arriving)
        m.d.comb += self.open.eq(arriving | ~self.locked)
        with m.If(self.tick):
            m.d.sync += [self.was_open.eq(self.open), has_opened.eq(self.open & ~self.was_open)]
        with m.If(self.reload):
            m.d.sync += held.eq(self.opens | (has_opened if self._leads else ~self.locked))
        m.d.sync += self.fault_out.eq(held if self._leads else held | arriving)
        return m
