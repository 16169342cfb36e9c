"""The time vernier: motion to a small fraction of a line, at every tick and at any speed."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring

from ...spec.faults import Fault
from ...spec.formats import HANDOVER, LINE_FRACTION_BITS, MOTION
from .glitch_filter import GlitchFilter
from .interface import FEEDBACK, LATENCY
from .phase_meter import PhaseMeter


class TimeVernier(wiring.Component):
    """`pins` are the reference, vernier and absolute trains.

    At low speed, motion is the change in vernier phase less reference phase, which is fresh even
    at standstill. In reverse the vernier train slows and would stall, so above `handover_speed`
    motion comes from the absolute train, in the direction that it was handed.

    Only changes of phase are used, so a hand-over makes no step. Each loses a sliver of
    interpolation error, which the first motion after a hand-back restores: nothing drifts.

    Ticks must be at least `SPACING` clocks apart.
    """

    SPACING = LATENCY + 6

    def __init__(self) -> None:
        super().__init__(FEEDBACK)

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def measure(name: str, pin: Signal) -> PhaseMeter:
            m.submodules[f"{name}_filter"] = glitch_filter = GlitchFilter()
            m.submodules[name] = meter = PhaseMeter()
            m.d.comb += [
                glitch_filter.i.eq(pin),
                glitch_filter.length.eq(self.filter),
                meter.train.eq(glitch_filter.o),
                meter.tick.eq(self.tick),
            ]
            return meter

        reference, vernier, absolute = map(measure, ("reference", "vernier", "absolute"), self.pins)

        # Bit n is high n + 1 clocks after the tick.
        after = Signal(self.SPACING - 1)
        m.d.sync += after.eq(Cat(self.tick, after))
        measured, compared, decided, _, _, rebased = after[LATENCY - 2 : LATENCY + 4]
        assert LATENCY - 2 == PhaseMeter.LATENCY

        # These two follow their sources by a clock. Inverting negates, but for a constant.
        reverse = Signal()
        phase = Signal(MOTION.bits, reset_less=True)
        fraction = Signal(LINE_FRACTION_BITS)  # of a line, in all the motion given so far
        slip = Signal(signed(LINE_FRACTION_BITS), reset_less=True)
        with m.If(self.on_absolute):
            m.d.sync += [phase.eq(Mux(reverse, ~absolute.phase, absolute.phase)), slip.eq(0)]
        with m.Else():
            m.d.sync += [phase.eq(vernier.phase - reference.phase), slip.eq(phase - fraction)]

        minus_last = Signal(MOTION.bits)
        fast = Signal()
        with m.If(measured):
            m.d.sync += self.motion.eq(phase + minus_last)
        with m.If(compared):
            magnitude = Mux(self.motion < 0, ~self.motion, self.motion)[:-1]
            threshold = Mux(self.on_absolute, self.handback_speed, self.handover_speed)
            m.d.sync += [
                fast.eq(magnitude[MOTION.fraction - HANDOVER.fraction :] > threshold),
                fraction.eq(fraction + self.motion),
            ]
        with m.If(decided):
            m.d.sync += [self.on_absolute.eq(fast & ~absolute.silent), reverse.eq(self.motion < 0)]
        with m.If(rebased):
            m.d.sync += minus_last.eq(slip - phase)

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
