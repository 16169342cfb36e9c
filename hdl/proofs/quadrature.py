"""The quadrature decoder and its filters."""

from amaranth import Cat, Mux, Signal

from ..feedback.glitch_filter import GlitchFilter
from ..feedback.quadrature import QuadratureDecoder
from .harness import Harness, proof

_FORWARD = (0b00, 0b01, 0b11, 0b10)  # with A in the low bit


@proof(depth=5)
def decoder(p: Harness) -> None:
    """The count is the sum of the legal transitions, and each illegal one is flagged."""
    m, past = p.m, p.past
    inside = p.add("decoder", dut := QuadratureDecoder())

    lines = Cat(inside.a.block.o, inside.b.block.o)
    pairs = list(zip(_FORWARD, _FORWARD[1:] + _FORWARD[:1], strict=True))
    before = past(lines)
    up = Cat((before == first) & (lines == second) for first, second in pairs).any()
    down = Cat((before == second) & (lines == first) for first, second in pairs).any()
    total = Signal.like(dut.count)
    m.d.sync += total.eq(total + up - down)

    p.check("the count", dut.count == Mux(past(p.reset), 0, past(total)))
    p.check("the flag", dut.illegal == past((lines ^ before).all() & ~p.reset))
    p.lemma(total == (dut.count + dut.step)[: len(total)].as_signed())
    with m.If(past(dut.filter == 0) & past(1, 3)):
        p.check("with no filter the lines are the pins", lines == past(Cat(dut.a, dut.b), 3))
    p.cover("five counts up", dut.count == 5)
    p.cover("an illegal transition after counting down", dut.illegal & (dut.count == -2))


@proof(depth=3)
def glitch_filter(p: Harness) -> None:
    """A sensor's level passes the filter when, and only when, it outlasts `length` clocks."""
    m, past = p.m, p.past
    inside = p.add("filter", dut := GlitchFilter())
    p.assume("the length is fixed", dut.length == p.any_constant(len(dut.length)))

    run = Signal(len(dut.length) + 1, reset_less=True)  # clocks for which `raw` has been as it is
    so_far = Mux(dut.raw == past(dut.raw), run, 0)
    m.d.sync += run.eq(so_far + ~so_far[-1])

    with m.If(past(1)):
        wanted = Mux(run > dut.length, past(dut.raw), past(dut.o))
        p.check("the output is the last level that lasted", dut.o == wanted)
    p.lemma(inside.held == Mux(dut.o == past(dut.raw), 0, run))
    p.cover("a level that passes a filter of 3", dut.o & (dut.length == 3))
