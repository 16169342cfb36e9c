"""The time vernier: motion to a small fraction of a line, at every tick and at any speed.

A pulse train's phase is its edges plus the fraction of its period. Phases are kept inverted, since
a − b is ~(~a + b), and an FPGA's adder inverts its result for nothing but not its operands.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...spec.faults import Fault
from ...spec.formats import COUNTS_PER_LINE, HANDOVER, LINE_FRACTION_BITS, MOTION, TIMER
from ..util import delayed
from .glitch_filter import filtered
from .interface import LATENCY, feedback_members


class PhaseMeter(wiring.Component):
    """At a tick: fraction = (clocks since the last rising edge) / (clocks in its period).

    An edge in the clock of the tick comes after it. The results are valid from `LATENCY` clocks
    after the tick until the next one. With `inverted`, every bit of `fraction` is.

    Members
    -------
    train
        Synchronous to the clock.
    edge, ready
        Strobes: the train rises; the results have become valid.
    late
        The next edge was due. The fraction is then all ones, so the phase never runs ahead.
    silent
        There was no edge within the timer's range.
    """

    LATENCY = LINE_FRACTION_BITS + 2

    train: In(1)
    tick: In(1)
    edge: Out(1)
    ready: Out(1)
    fraction: Out(LINE_FRACTION_BITS)
    late: Out(1)
    silent: Out(1)

    def __init__(self, *, inverted: bool = False) -> None:
        self._inverted = inverted
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        since = Signal(TIMER.bits, init=TIMER.highest)
        period = Signal(TIMER.bits, init=TIMER.highest)
        m.d.comb += self.edge.eq(self.train & ~delayed(m, self.train, 1, name="train"))
        with m.If(self.edge):
            m.d.sync += [period.eq(since), since.eq(1)]
        with m.Elif(~since.all()):
            m.d.sync += since.eq(since + 1)

        # Non-restoring division, a bit a clock: subtract the period from a remainder that is not
        # negative, and add it to one that is. `term` is the period, inverted to subtract.
        doubled = Signal(TIMER.bits + 1, reset_less=True)
        term = Signal.like(doubled, reset_less=True)
        remainder = (Cat(term[-1], doubled) + Cat(1, term))[1:-1]
        fits = ~remainder[-1]
        with m.If(self.tick):
            m.d.sync += [doubled.eq(since), term.eq(~Cat(period, 0)), self.silent.eq(since.all())]
        with m.Else():
            flip = fits != term[-1]
            m.d.sync += [doubled.eq(remainder << 1), term.eq(term ^ flip.replicate(len(term)))]

        # The first bit is a whole period. A marker then leads the fraction in, and stops it.
        quotient = Signal.like(self.fraction, reset_less=True)
        busy = Signal()
        m.d.comb += self.fraction.eq(quotient)
        m.d.sync += self.ready.eq(busy & quotient[-1])
        with m.If(delayed(m, self.tick, 1, name="tick")):
            m.d.sync += [self.late.eq(fits), quotient.eq(1), busy.eq(1)]
        with m.Elif(busy):
            bit = (fits | self.late) ^ self._inverted
            m.d.sync += [quotient.eq(Cat(bit, quotient)), busy.eq(~quotient[-1])]
        return m


assert LATENCY == PhaseMeter.LATENCY + 2


def _meter(m: Module, sensor: wiring.Component, pin: int, *, inverted: bool = False) -> PhaseMeter:
    name = ("reference", "vernier", "absolute")[pin]
    m.submodules[name] = meter = PhaseMeter(inverted=inverted)
    train = filtered(m, f"{name}_filter", sensor.pins[pin], sensor.filter).o
    m.d.comb += [meter.train.eq(train), meter.tick.eq(sensor.tick)]
    return meter


def _phase(m: Module, meter: PhaseMeter, step: Value, *, init: int = 0) -> Value:
    """The meter's fraction, below the sum of `step` as it was at the tick."""
    lines = Signal(MOTION.bits - LINE_FRACTION_BITS, init=init)
    whole = Signal.like(lines, reset_less=True)
    m.d.sync += lines.eq(lines + step)
    with m.If(meter.tick):
        m.d.sync += whole.eq(lines)
    return Cat(meter.fraction, whole)


def _beat(m: Module, sensor: wiring.Component) -> tuple[PhaseMeter, PhaseMeter, Value]:
    """Both meters, and the inverse of the vernier's phase less the reference's."""
    reference, vernier = _meter(m, sensor, 0), _meter(m, sensor, 1, inverted=True)
    step = Cat(reference.edge ^ vernier.edge, vernier.edge & ~reference.edge).as_signed()
    lines = (1 << MOTION.bits - LINE_FRACTION_BITS) - 1
    return reference, vernier, _phase(m, vernier, step, init=lines) + reference.fraction


def _is_above(motion: Value, threshold: Value) -> Value:
    """The magnitude, rounded down to the format `HANDOVER`, against `threshold`."""
    inverse = Mux(motion < 0, motion, ~motion)[MOTION.fraction - HANDOVER.fraction : -1]
    return ~(inverse + threshold + 1)[len(inverse)]


class TimeVernier(wiring.Component):
    """`pins` are the reference, vernier and absolute trains.

    At low speed, motion is the change in vernier phase less reference phase, which is fresh even
    at standstill. In reverse the vernier train slows and would stall, so above `handover_speed`
    motion comes from the absolute train, in the direction that it was handed.

    Only changes of phase are used, so a hand-over makes no step. Each loses a sliver of
    interpolation error, which the first motion after a hand-back restores: nothing drifts.

    Members
    -------
    tick
        A strobe. Ticks must be at least `SPACING` clocks apart.
    motion
        The counts moved between the last two ticks, with 12 fraction bits. It is valid from
        `SPACING - 6` clocks after a tick.
    faults
        In the clock of a tick, bit n says that fault n was found since the tick before.
    filter, handover_speed, handback_speed, on_absolute
        As the registers of these names in docs/registers.md.
    """

    SPACING = LATENCY + 6

    def __init__(self) -> None:
        super().__init__(feedback_members("handover_speed", "handback_speed", "on_absolute"))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reference, vernier, beat = _beat(m, self)
        absolute = _meter(m, self, 2)
        forward = _phase(m, absolute, absolute.edge)

        after = Signal(6)
        m.d.sync += after.eq(Cat(reference.ready, after))
        measured, compared, decided, _, _, rebased = after

        # These two follow their sources by a clock. Inverting negates, but for a constant.
        reverse = Signal()
        inverse = Signal(MOTION.bits, reset_less=True)  # of the phase in use
        fraction = Signal(LINE_FRACTION_BITS)  # of a line, in all the motion given so far
        slip = Signal(signed(LINE_FRACTION_BITS), reset_less=True)  # the phase less that
        with m.If(self.on_absolute):
            m.d.sync += [inverse.eq(Mux(reverse, forward, ~forward)), slip.eq(0)]
        with m.Else():
            m.d.sync += [inverse.eq(beat), slip.eq(~(inverse + fraction))]

        last = Signal(MOTION.bits)
        fast = Signal()
        with m.If(measured):
            m.d.sync += self.motion.eq(~(inverse + last))
        with m.If(compared):
            threshold = Mux(self.on_absolute, self.handback_speed, self.handover_speed)
            m.d.sync += [
                fast.eq(_is_above(self.motion, threshold)),
                fraction.eq(fraction + self.motion),
            ]
        with m.If(decided):
            m.d.sync += [self.on_absolute.eq(fast & ~absolute.silent), reverse.eq(self.motion < 0)]
        with m.If(rebased):
            m.d.sync += last.eq(~(inverse + slip))

        # A train that stops looks like speed. With the absolute train silent, the late one is lost.
        unconfirmed = fast & absolute.silent
        m.d.comb += [
            self.faults[Fault.REFERENCE_LOST].eq(reference.silent | unconfirmed & reference.late),
            self.faults[Fault.VERNIER_LOST].eq(
                vernier.silent & ~self.on_absolute | unconfirmed & vernier.late
            ),
            self.faults[Fault.ABSOLUTE_LOST].eq(unconfirmed),
        ]
        return m


class ReferencePair(wiring.Component):
    """A time vernier with no absolute train, from a resolver or a heterodyne interferometer.

    `pins` are the reference and vernier trains. Motion above `handover_speed` is a fault.
    """

    def __init__(self, counts_per_line: int = COUNTS_PER_LINE) -> None:
        self._shift = exact_log2(counts_per_line // COUNTS_PER_LINE)
        super().__init__(feedback_members("handover_speed"))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reference, vernier, beat = _beat(m, self)
        inverse = Signal(MOTION.bits - self._shift, reset_less=True)
        last = Signal(len(inverse))
        fast = Signal()
        m.d.sync += [inverse.eq(beat), fast.eq(_is_above(self.motion, self.handover_speed))]
        with m.If(delayed(m, reference.ready, 1, name="ready")):
            m.d.sync += [self.motion[self._shift :].eq(~(inverse + last)), last.eq(~inverse)]

        # A train that stops looks like speed, and is the one that is late.
        m.d.comb += [
            self.faults[Fault.REFERENCE_LOST].eq(reference.silent | fast & reference.late),
            self.faults[Fault.VERNIER_LOST].eq(vernier.silent | fast & vernier.late),
            self.faults[Fault.ENCODER_TOO_FAST].eq(fast & ~reference.late & ~vernier.late),
        ]
        return m
