"""Every axis's queue, and how the control cycle tells them that it needs a row."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.bulk import queue_slots
from ...spec.register_map import RAM
from ...spec.register_map.board import ARMED
from ..arbiter import TURN
from ..delay import delayed
from ..engine.engine import write_port
from ..register_bank import PAGE_PORT
from .loader import Loader
from .pointers import Pointers


class Queues(wiring.Component):
    """A row is loaded after the cycle that counts `row_cycles` or `until_start` down to zero.

    Members
    -------
    results
        For each axis, what the control cycle writes to its RAM.
    running, underrun
        A bit for each axis. `running` is read at a tick.
    board, axes
        The `armed` register, and each axis's own.
    """

    def __init__(self, axes: int) -> None:
        super().__init__(
            {
                "tick": In(1),
                "results": In(write_port(axes=1)).array(axes),
                "running": In(axes),
                "underrun": Out(axes),
                "board": In(PAGE_PORT),
                "axes": In(PAGE_PORT).array(axes),
                "turn": In(TURN),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        count = len(self.axes)
        m.submodules.loader = loader = Loader(count)
        wiring.connect(m, wiring.flipped(self.turn), loader.turn)

        armed = Signal(count)
        with m.If(at_armed := self.board.offset == ARMED.offset):
            m.d.comb += self.board.r_data.eq(armed)

        for index, result in enumerate(self.results):
            m.submodules[f"axis_{index}"] = pointers = Pointers(queue_slots(count))
            wiring.connect(m, wiring.flipped(self.axes[index]), pointers.registers)
            wiring.connect(m, loader.requests[index], pointers.request)
            with m.If(self.tick):
                m.d.sync += pointers.running.eq(self.running[index])
            m.d.comb += [
                pointers.row_over.eq(_zeroed(m, result, "row_cycles")),
                pointers.start_due.eq(_zeroed(m, result, "until_start")),
                pointers.arm.eq(self.board.w_en & at_armed),
                pointers.arming.eq(self.board.w_data[index]),
                armed[index].eq(pointers.armed),
                self.underrun[index].eq(pointers.underrun),
            ]
        return m


def _zeroed(m: Module, result: Any, register: str) -> Value:
    written = result.en & (result.addr == RAM[register].offset)
    return delayed(m, written & (result.data == 0), 1, name=register)
