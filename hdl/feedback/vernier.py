"""The time vernier: motion to a small fraction of a line, at every tick and at any speed."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.utils import exact_log2

from ...spec.faults import Fault
from ...spec.formats import COUNTS_PER_LINE, HANDOVER, LINE_FRACTION_BITS, MOTION
from ..delay import delayed
from .glitch_filter import filtered
from .interface import LATENCY, feedback_members
from .phase_meter import PhaseMeter


def _meters(m: Module, sensor: wiring.Component, *names: str) -> list[PhaseMeter]:
    meters = [PhaseMeter() for _ in names]
    for name, meter, pin in zip(names, meters, sensor.pins, strict=False):
        m.submodules[name] = meter
        m.d.comb += [
            meter.train.eq(filtered(m, f"{name}_filter", pin, sensor.filter).o),
            meter.tick.eq(sensor.tick),
        ]
    return meters


def _speed(motion: Value) -> Value:
    """The magnitude, in the format `HANDOVER`."""
    return Mux(motion < 0, ~motion, motion)[MOTION.fraction - HANDOVER.fraction : -1]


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
        super().__init__(feedback_members("handover_speed", "handback_speed", "on_absolute"))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reference, vernier, absolute = _meters(m, self, "reference", "vernier", "absolute")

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
            threshold = Mux(self.on_absolute, self.handback_speed, self.handover_speed)
            m.d.sync += [
                fast.eq(_speed(self.motion) > threshold),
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


class ReferencePair(wiring.Component):
    """A time vernier with no absolute train, from a resolver or a heterodyne interferometer.

    `pins` are the reference and vernier trains. Motion above `handover_speed` is a fault.
    """

    def __init__(self, counts_per_line: int = COUNTS_PER_LINE) -> None:
        self._shift = exact_log2(counts_per_line // COUNTS_PER_LINE)
        super().__init__(feedback_members("handover_speed"))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reference, vernier = _meters(m, self, "reference", "vernier")
        phase = Signal(MOTION.bits, reset_less=True)
        last = Signal(MOTION.bits)
        fast = Signal()
        m.d.sync += [
            phase.eq(vernier.phase - reference.phase << self._shift),
            fast.eq(_speed(self.motion) > self.handover_speed),
        ]
        with m.If(delayed(m, self.tick, LATENCY - 1, name="tick")):
            m.d.sync += [self.motion.eq(phase - last), last.eq(phase)]

        # A train that stops looks like speed, and is the one that is late.
        m.d.comb += [
            self.faults[Fault.REFERENCE_LOST].eq(reference.silent | fast & reference.late),
            self.faults[Fault.VERNIER_LOST].eq(vernier.silent | fast & vernier.late),
            self.faults[Fault.ENCODER_TOO_FAST].eq(fast & ~reference.late & ~vernier.late),
        ]
        return m
