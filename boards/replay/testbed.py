"""All the decoders on the same pins, so that one compilation serves every capture."""

from typing import Any

from amaranth import Cat, Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.feedback.hall import HallDecoder
from ...hdl.feedback.quadrature import QuadratureDecoder
from ...hdl.feedback.step_dir import StepDecoder
from ...spec.formats import FILTER
from ...spec.simulation.capture import Signals

LATENCY = 5  # clocks, beyond the filter's, from an edge to its count


class Decoders(wiring.Component):
    """The outputs are those of the decoder whose place in `Signals` is `select`.

    The strobes are delayed to come with the count of their edge.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "pins": In(3),
                "select": In(range(len(Signals))),
                "filter": In(FILTER.bits),
                "count": Out(signed(32)),
                "illegal": Out(1),
                "too_fast": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.quadrature = quadrature = QuadratureDecoder()
        m.submodules.steps = steps = StepDecoder()
        m.submodules.hall = hall = HallDecoder()
        decoders: dict[Signals, tuple[Any, Any, Any]] = {
            Signals.QUADRATURE: (quadrature, Cat(quadrature.a, quadrature.b), quadrature.too_fast),
            Signals.STEP_DIR: (steps, Cat(steps.step, steps.direction), 0),
            Signals.HALL: (hall, hall.halls, 0),
        }
        for place, signals in enumerate(Signals):
            decoder, pins, too_fast = decoders[signals]
            m.d.comb += [pins.eq(self.pins), decoder.filter.eq(self.filter)]
            with m.If(self.select == place):
                m.d.comb += self.count.eq(decoder.count)
                m.d.sync += [self.illegal.eq(decoder.illegal), self.too_fast.eq(too_fast)]
        return m
