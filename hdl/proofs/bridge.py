"""The output stage, in each of its forms."""

from amaranth import Signal, Value

from ...spec.formats import DEAD_TIME
from ...spec.stages import Stage
from ..drive.stage import OutputStage
from .harness import Harness, Inside, proof


def signals(form: Stage, *endings: str) -> int:
    """The mask of a form's signals whose names end so."""
    return sum(name.endswith(endings) << bit for bit, name in enumerate(form.signals))


def driving(form: Stage, gates: Value) -> Value:
    return (gates[: len(form.signals)] & ~signals(form, "dir")).any()


def check_legs(p: Harness, stage: Inside, gates: Value, dead_time: Value) -> None:
    """The pairs of `gates` at the pins against the `dead_time` register, whatever drives either."""
    for index in range(signals(stage.block.form, "high").bit_count()):
        _check_leg(p, getattr(stage, "abc"[index]), gates.word_select(index, 2), dead_time)


def _check_leg(p: Harness, leg: Inside, gates: Value, dead_time: Value) -> None:
    m = p.m
    owed = Signal(DEAD_TIME.bits, init=DEAD_TIME.highest)  # clocks for which both must stay off
    with m.If(gates.any()):
        m.d.sync += owed.eq(dead_time)
    with m.Elif(owed.any()):
        m.d.sync += owed.eq(owed - 1)

    was = p.past(gates)
    p.check("the two gates of a leg are never on together", ~gates.all())
    with m.If((gates & ~was).any()):
        p.check("a gate turns on only when both were off", was == 0)
        p.check("a gate turns on only after the dead time", owed == 0)
    with m.If(gates == 0):
        p.lemma(owed <= leg.wait)

    p.head_start(leg.wait, 1)
    p.head_start(owed, 0)


@proof()
def bridge(p: Harness) -> None:
    """The two gates of a leg are never on together, and the dead time always separates them."""
    for form in (form for form in Stage if signals(form, "high")):
        inside = p.add(form.name, dut := OutputStage(form))
        check_legs(p, inside, dut.gates, dut.dead_time)
        with p.m.If(p.past(dut.brake)):
            p.check("braking turns no high gate on", dut.gates & signals(form, "high") == 0)
        before = p.past(dut.gates[0] & (dut.dead_time == 3), 4)
        p.cover("a hand-over with a dead time of 3", dut.gates[1] & before)


@proof()
def stages_off(p: Harness) -> None:
    """Every type of output is off one clock after reset, or after the supervisor disables it."""
    for form in Stage:
        inside = p.add(form.name, dut := OutputStage(form))
        with p.m.If(p.past(~dut.enable | p.reset)):
            p.check("the output is off", ~driving(form, dut.gates))
        p.cover("the output is on", driving(form, dut.gates))
        for leg in inside.submodules:
            p.head_start(leg.wait, 1)


@proof(depth=3)
def direction_pin(p: Harness) -> None:
    """Outside reset, a driver's DIR pin changes only when its pulse pin has been low for the dead
    time, and the pulse waits for it."""
    m, dead_time = p.m, p.any_constant(DEAD_TIME.bits)
    for form in (form for form in Stage if signals(form, "dir")):
        leg = p.add(form.name, dut := OutputStage(form)).blanking
        p.assume("the dead time is fixed", dut.dead_time == dead_time)
        pulse, direction = dut.gates[:2]
        quiet = Signal(DEAD_TIME.bits)  # clocks before this one for which the pulse pin was low
        m.d.sync += quiet.eq(quiet + ~quiet.all())
        with m.If(pulse):
            m.d.sync += quiet.eq(0)

        with m.If((direction != p.past(direction)) & ~p.past(p.reset)):
            p.check("DIR changes in a gap", ~pulse & (quiet >= dead_time) & (quiet != 0))
            p.cover("a reversal", p.past(pulse, 5) & (dead_time == 3))
        p.lemma(~(leg.high & leg.low))
        with m.If(~leg.high & ~leg.low):
            p.lemma(~pulse & (quiet + leg.wait >= dead_time))
        p.head_start(leg.wait, 1)
