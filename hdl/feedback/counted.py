"""Feedback from the sensors whose edges are counted: quadrature, and Halls."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.faults import Fault
from ...spec.formats import MOTION, PAST_INDEX, PERIOD
from ..util import delayed
from .glitch_filter import filtered
from .hall import HallDecoder
from .interface import feedback_members, register_members, since_tick
from .quadrature import QuadratureDecoder

# The last edge between two ticks, and the clocks from it to the second. All zero if there was none.
EDGE = data.StructLayout({"seen": 1, "down": 1, "boundary": 2, "age": PERIOD.bits})


def tally(m: Module, tick: Value, step: Value, total: Value) -> Value:
    """From each tick on, `total` is the sum of the steps since the tick before. A step in the
    clock of the tick belongs to the next cycle. Returns whether the sum is outgrowing `total`."""
    counts = Signal(signed(len(total) + 1))
    m.d.sync += counts.eq(Mux(tick, 0, counts) + step)
    with m.If(tick):
        m.d.sync += total.eq(counts)
    return counts[-1] != counts[-2]


def _count(m: Module, sensor: wiring.Component, step: Value, boundary: Value | int) -> Value:
    """Drive a sensor's `motion` and `edge`. At a tick, the result says that `motion` overflowed."""
    latest = Signal(EDGE)
    with m.If(step.any()):
        m.d.sync += [
            latest.seen.eq(1),
            latest.down.eq(step < 0),
            latest.boundary.eq(boundary),
            latest.age.eq(1),
        ]
    with m.Else():
        m.d.sync += [latest.seen.eq(latest.seen & ~sensor.tick), latest.age.eq(latest.age + 1)]
    with m.If(sensor.tick):
        m.d.sync += sensor.edge.eq(Mux(latest.seen, latest, 0))

    overflow = tally(m, sensor.tick, step, sensor.motion[MOTION.fraction :])
    return overflow | since_tick(m, sensor.tick, overflow & ~sensor.tick, name="overflowed")


class QuadratureFeedback(wiring.Component):
    """Whole counts from tick to tick, and the last `edge`. `pins` are A, B and one unused.

    A rise of `index` adds one to `indexes`, and leaves the count alone. From each tick on,
    `past_index` is the counts since that rise; an edge in its clock comes before it.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                **feedback_members("illegal"),
                "edge": Out(EDGE),
                "index": In(1),
                "past_index": Out(signed(PAST_INDEX.bits)),
                **register_members("indexes"),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = QuadratureDecoder()
        m.d.comb += [Cat(decoder.a, decoder.b).eq(self.pins), decoder.filter.eq(self.filter)]
        overflow = _count(m, self, decoder.step, decoder.boundary)
        illegal = since_tick(m, self.tick, decoder.illegal, name="was_illegal")
        too_fast = since_tick(m, self.tick, decoder.too_fast, name="was_too_fast")
        m.d.comb += [
            self.faults[Fault.ENCODER_ILLEGAL].eq(illegal),
            self.faults[Fault.ENCODER_TOO_FAST].eq(too_fast | overflow),
        ]
        with m.If(decoder.illegal & ~self.illegal.all()):
            m.d.sync += self.illegal.eq(self.illegal + 1)

        index = filtered(m, "index", self.index, self.filter).o
        at_index = Signal()
        past = Signal.like(self.past_index)
        m.d.sync += [
            at_index.eq(index & ~delayed(m, index, 1, name="index")),
            past.eq(Mux(at_index, 0, past + decoder.step)),
            self.indexes.eq(self.indexes + at_index),
        ]
        with m.If(self.tick):
            m.d.sync += self.past_index.eq(past)
        return m


class HallFeedback(wiring.Component):
    """The same from Hall sensors A, B and C. `levels` are `pins` after the filter."""

    def __init__(self) -> None:
        super().__init__({**feedback_members(), "edge": Out(EDGE), "levels": Out(3)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = HallDecoder()
        overflow = _count(m, self, decoder.step, boundary=0)
        wrong = since_tick(m, self.tick, decoder.illegal, name="was_illegal")
        wrong |= delayed(m, ~decoder.valid, 1, name="invalid")
        m.d.comb += [
            decoder.halls.eq(self.pins),
            decoder.filter.eq(self.filter),
            self.levels.eq(decoder.levels),
            self.faults[Fault.HALL].eq(wrong),
            self.faults[Fault.ENCODER_TOO_FAST].eq(overflow),
        ]
        return m
