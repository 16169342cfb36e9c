"""The gates of a bridge."""

from amaranth import Signal, Value

from ...spec.formats import DEAD_TIME
from ..drive.bridge import HBridge
from .harness import Harness, Inside, proof


def check_leg(p: Harness, gates: Value, dead_time: Value, leg: Inside) -> None:
    """The two `gates` at the pins against the `dead_time` register, whatever drives either."""
    m = p.m
    owed = Signal(DEAD_TIME.bits, init=DEAD_TIME.highest)  # clocks for which both must stay off
    with m.If(gates.any()):
        m.d.sync += owed.eq(dead_time)
    with m.Elif(owed.any()):
        m.d.sync += owed.eq(owed - 1)

    was = p.past(gates)
    turned_on = (gates & ~was).any()
    p.check("the two gates of a leg are never on together", ~gates.all())
    with m.If(turned_on):
        p.check("a gate turns on only when both were off", was == 0)
        p.check("a gate turns on only after the dead time", owed == 0)
    with m.If(gates == 0):
        p.lemma(owed <= leg.wait)

    p.head_start(leg.wait, 1)
    p.head_start(owed, 0)


@proof()
def bridge(p: Harness) -> None:
    """The two gates of a leg are never on together, and the dead time always parts them."""
    inside = p.add("bridge", dut := HBridge())
    for index, leg in enumerate((inside.a, inside.b)):
        check_leg(p, gates := dut.gates.word_select(index, 2), dut.dead_time, leg)
        p.cover(
            "a hand-over with a dead time of 3",
            (gates == 1) & (p.past(gates, 4) == 2) & (p.past(dut.dead_time, 4) == 3),
        )
    with p.m.If(p.past(~dut.enable | p.reset)):
        p.check("the gates are off a clock after reset or disable", dut.gates == 0)
    with p.m.If(p.past(dut.brake)):
        p.check("braking turns no high gate on", dut.gates & 0b0101 == 0)
