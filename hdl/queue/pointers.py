"""One axis's place in its queue of path rows."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.bulk import POINTER_RANGE
from ...spec.register_map import QUEUE
from ..delay import delayed
from ..register_bank import PAGE_PORT, RegisterBank

# From the loader's side. While `wanted`, `row` is the number of the row that the axis needs.
# `served` strobes once in each control cycle, and takes that row if there is one.
REQUEST = wiring.Signature({"wanted": In(1), "row": In(range(POINTER_RANGE)), "served": Out(1)})


class Pointers(wiring.Component):
    """The host stores rows itself, and hands them over by moving `queue_tail`.

    Members
    -------
    running
        As the control cycle saw it. Without it, being served empties the queue and disarms it.
    row_over, start_due
        Strobes from the control cycle, before the axis is served.
    arm, armed
        While `arm`, `armed` takes the value of `arming`.
    underrun
        A row was needed and there was none. It lasts until the axis is next served.
    """

    registers: In(PAGE_PORT)
    request: In(REQUEST)
    running: In(1)
    row_over: In(1)
    start_due: In(1)
    arm: In(1)
    arming: In(1)
    armed: Out(1)
    underrun: Out(1)

    def __init__(self, slots: int) -> None:
        self._slots = slots
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bank = bank = RegisterBank(QUEUE)
        wiring.connect(m, wiring.flipped(self.registers), bank.port)
        request, tail = self.request, bank.queue_tail
        head = Signal.like(tail)
        due = Signal()
        m.d.comb += [
            bank.queue_head.eq(head),
            bank.queue_free.eq((head + ~tail) & self._slots - 1),
            request.row.eq(head),
            request.wanted.eq(self.running & due & delayed(m, head != tail, 1, name="has_rows")),
        ]

        with m.If(self.arm):
            m.d.sync += self.armed.eq(self.arming)
        with m.If(self.row_over):
            m.d.sync += due.eq(1)
        with m.If(self.start_due & self.armed):
            m.d.sync += [head.eq(bank.queue_start), due.eq(1), self.armed.eq(0)]
        with m.If(request.served):
            m.d.sync += [due.eq(0), self.underrun.eq(self.running & due & ~request.wanted)]
            with m.If(request.wanted):
                m.d.sync += head.eq(head + 1)
            with m.Elif(~self.running):
                m.d.sync += [head.eq(tail), self.armed.eq(0)]
        return m
