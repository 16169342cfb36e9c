"""Every proof holds, and a proof fails when the gateware is wrong."""

import inspect
import sys
from pathlib import Path

import pytest

from vernier_servo.boards.tools.formal import run_proof
from vernier_servo.hdl.drive.stage import Leg
from vernier_servo.hdl.link.responder import Responder
from vernier_servo.hdl.link.slip import SlipDecoder
from vernier_servo.hdl.proofs import PROOFS
from vernier_servo.hdl.proofs.harness import proof
from vernier_servo.hdl.queues import Pointers
from vernier_servo.hdl.safety.watchdog import Watchdog


@pytest.fixture
def spoil(monkeypatch):
    """Replaces a piece of a component's source, for one test."""

    def replace(component, old, new):
        source = inspect.getsource(component)
        assert source.count(old) == 1
        names = dict(vars(sys.modules[component.__module__]))
        exec(source.replace(old, new), names)
        monkeypatch.setattr(component, "elaborate", names[component.__name__].elaborate)

    return replace


@pytest.mark.parametrize("name", PROOFS)
def test_the_proof_holds(vservo, name):
    outcome = vservo("prove", name, "--json")
    assert outcome.code == 0, outcome.err
    assert (outcome.json["proved"], outcome.json["failed"]) == (1, 0)


def test_a_proof_fails_without_the_dead_time(vservo, spoil, tmp_path):
    spoil(Leg, "m.Elif(wait[1:].any())", "m.Elif(0)")
    outcome = vservo("prove", "bridge", "--json")
    assert (outcome.code, outcome.json["proved"], outcome.json["failed"]) == (1, 0, 1)
    assert "'a gate turns on only after the dead time' is false" in outcome.message
    assert "$var" in (tmp_path / outcome.json["proofs"][0]["trace"]).read_text()


def test_a_proof_fails_if_the_dead_time_is_a_clock_short(spoil):
    """The first hand-over is a thousand clocks from reset, so only the induction can see it."""
    spoil(Leg, "wait.eq(self.dead_time)", "wait.eq(self.dead_time - 1)")
    assert "does not follow by induction" in run_proof(PROOFS["bridge"]).failure


@pytest.mark.parametrize(
    ("name", "component", "old", "new"),
    [
        ("requests", Responder, "is_end & beat.good", "is_end"),
        ("frame_check", SlipDecoder, "crc.matches & ", ""),
        ("queues", Pointers, "head != tail", "head == head"),
    ],
)
def test_other_proofs_fail_on_wrong_gateware(spoil, name, component, old, new):
    spoil(component, old, new)
    assert run_proof(PROOFS[name]).failure


def test_a_proof_that_assumes_too_much_fails():
    @proof(cover_depth=4)
    def never_fed(p):
        p.add("watchdog", dut := Watchdog())
        p.assume("it is never fed", ~dut.feed)
        p.check("it is expired", dut.expired)
        p.cover("it is not", ~dut.expired)

    assert "'it is not' was not reached" in run_proof(never_fed).failure


@pytest.mark.parametrize(
    ("left_out", "failure"), [("cover", "it has no cover"), ("check", "it checks nothing")]
)
def test_a_proof_needs_a_check_and_a_cover(left_out, failure):
    @proof()
    def partial(p):
        p.add("watchdog", dut := Watchdog())
        for kind in {"check", "cover"} - {left_out}:
            getattr(p, kind)("it is one or the other", dut.expired | ~dut.expired)

    assert run_proof(partial).failure.startswith(failure)


def test_a_cover_in_dead_code_is_not_reached():
    @proof(cover_depth=2)
    def dead(p):
        p.add("watchdog", dut := Watchdog())
        p.check("it is one or the other", dut.expired | ~dut.expired)
        with p.m.If(0):
            p.cover("it is expired", dut.expired)

    assert "'it is expired' was not reached" in run_proof(dead).failure


def test_only_the_harness_can_assume_so_the_manual_lists_every_assumption():
    folder = Path(inspect.getfile(proof)).parent
    users = [file.name for file in folder.glob("*.py") if "Assume" in file.read_text()]
    assert users == ["harness.py"]
    assert PROOFS["stop_ends"].assumptions() == ["ticks are at least 2 clocks apart"]


def test_an_unknown_proof_is_bad_input(vservo):
    outcome = vservo("prove", "bridges")
    assert outcome.code == 2
    assert "use one of bridge, " in outcome.message
