"""Copies rows from the queues into the path accumulators."""

from typing import Any

from amaranth import Array, Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...spec.bulk import BULK, QUEUES, ROW_STRIDE, queue_slots
from ...spec.path import ROW_WORDS
from ...spec.register_map import RAM
from ...spec.registers import PAGE_BITS
from ..arbiter import TURN
from ..bulk import BulkMemory
from ..delay import delayed
from .pointers import REQUEST


class Loader(wiring.Component):
    """In its turn it serves each axis, and is busy for at most `clocks(axes)`."""

    def __init__(self, axes: int) -> None:
        self._axes = axes
        super().__init__({"turn": In(TURN), "requests": Out(REQUEST).array(axes)})

    @staticmethod
    def clocks(axes: int) -> int:
        return axes * ROW_WORDS + BulkMemory.LATENCY

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bus, bulk = self.turn.bus, self.turn.bulk
        axis = Signal(range(self._axes))
        word = Signal(range(ROW_STRIDE))
        serving = Signal()
        wanted = Array(request.wanted for request in self.requests)[axis]
        row = Array(request.row for request in self.requests)[axis]

        with m.If(self.turn.start):
            m.d.sync += serving.eq(1)
        with m.If(serving):
            m.d.sync += word.eq(word + 1)
            with m.If(~wanted | (word == ROW_WORDS - 1)):
                m.d.comb += Array(request.served for request in self.requests)[axis].eq(1)
                m.d.sync += [word.eq(0), axis.eq(axis + 1)]
                with m.If(axis == self._axes - 1):
                    m.d.sync += [axis.eq(0), serving.eq(0)]

        # A word is read now, and written when it has come.
        reading = delayed(m, serving & wanted, BulkMemory.LATENCY - 1, name="reading")
        offset = delayed(m, RAM["target"].offset + word, BulkMemory.LATENCY, name="offset")
        page = delayed(m, 1 + axis, BulkMemory.LATENCY, name="page")
        slot = row[: exact_log2(queue_slots(self._axes))]
        m.d.sync += bus.w_en.eq(reading)
        m.d.comb += [
            bulk.addr.eq(BULK.index(QUEUES.start) | Cat(word, slot, axis)),
            bus.addr.eq(page << PAGE_BITS | offset),
            bus.w_data.eq(bulk.r_data),
            self.turn.busy.eq(serving | reading | bus.w_en),
        ]
        return m
