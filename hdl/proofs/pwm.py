"""The tick, and the pulse that is locked to it."""

from amaranth import Mux, Signal, signed

from ...spec.formats import DITHER_BITS, PERIOD, WIDTH
from ..drive.modulators import Pwm
from ..timebase import Timebase
from .harness import Harness, proof


@proof()
def pulse(p: Harness) -> None:
    """Each period has its full length and one centred pulse of exactly its width, whenever the
    period and the width are written."""
    m, past = p.m, p.past
    timer = p.add("timebase", timebase := Timebase())
    inside = p.add("pwm", pwm := Pwm(fraction_bits=DITHER_BITS))
    m.d.comb += [pwm.tick.eq(timebase.tick), pwm.carrier.eq(timebase.carrier)]
    p.restrict("the stage is unipolar, with no pulse limits")
    p.assume("the period is at least 2 clocks", timebase.period >= 2)

    # What was asked for at the last tick, and the clocks that are left of it.
    loaded, width = Signal.like(pwm.width), Signal(signed(WIDTH.bits))
    period, left = Signal(PERIOD.bits), Signal(PERIOD.bits, init=1)
    with m.If(pwm.load):
        m.d.sync += loaded.eq(pwm.width + loaded[:DITHER_BITS])
    m.d.sync += left.eq(left - 1)
    with m.If(left == 0):
        m.d.sync += [period.eq(timebase.period), left.eq(timebase.period - 1)]
        m.d.sync += width.eq(loaded >> DITHER_BITS)

    start = Signal(signed(PERIOD.bits + 2))
    m.d.comb += start.eq(period - abs(width) >> 1)
    in_pulse = (start <= left) & (left < start + abs(width)) & ~p.reset
    p.check("the ticks are a period apart", timebase.tick == (left == 0))
    p.check("the forward pulse", pwm.forward == past(in_pulse & (width > 0)))
    p.check("the reverse pulse", pwm.reverse == past(in_pulse & (width < 0)))

    p.lemma((timebase.left == left) & (inside.stored == loaded))
    p.lemma((inside.negative == (width < 0)) & (inside.limit == abs(width) - (width < 0)))
    with m.If(period == 0):  # before the first tick
        p.lemma((width == 0) & (left <= 1))
    with m.Else():
        past_middle = period - 1 - (left << 1)
        p.lemma((left < period) & (timer.rising == (past_middle > 0)))
        p.lemma(timebase.carrier == Mux(past_middle > 0, past_middle - 1, -past_middle))
    p.cover("a reversal", pwm.reverse & past(pwm.forward, 5) & (period == 5) & (width == -2))
