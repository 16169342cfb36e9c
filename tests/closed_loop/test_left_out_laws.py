"""A build with some of its laws left out."""

import pytest
from machines import axis, machine
from simulated import COUNT, board_for, running

from vernier_servo.hdl.core import minimum_period
from vernier_servo.host import BitstreamError, Controller, InputError
from vernier_servo.host.link.client import RefusedError
from vernier_servo.scripts.simulation.compare import compare
from vernier_servo.spec.laws import Law

PID = axis(control={"law": "pid"})


def test_the_switching_law_stays_and_the_file_must_build_its_own():
    assert machine(PID, laws=["pid"]).build(36_000_000).laws == {Law.SWITCHING, Law.PID}
    with pytest.raises(InputError, match=r'axis\[0\].control.law: "pid" is left out; add it to'):
        machine(PID, laws=["pulse"])
    with pytest.raises(InputError, match=r"controller.laws\[0\]: 'pi' is not allowed; use a list"):
        machine(laws=["pi"])


def test_leaving_laws_out_shortens_the_cycle():
    whole, bare = machine().build(36_000_000), machine(laws=[]).build(36_000_000)
    assert minimum_period(bare) < minimum_period(whole)


def test_a_file_that_needs_a_missing_law_is_refused():
    with pytest.raises(BitstreamError, match="the bitstream lacks the pulse law"):
        Controller(board_for(machine(laws=[])), machine())


def test_a_missing_law_is_refused_and_the_others_run(engine):
    board, controller = running(machine(PID, laws=["pid"]), engine)
    with pytest.raises(InputError, match="the pulse law is not built"):
        controller["x"].set_law("pulse")
    with pytest.raises(RefusedError):
        controller.session.device.write(0, {"law": Law.PULSE})
    controller["x"].step(0.1)
    controller["x"].wait()
    assert abs(board.take_samples()["angle"][-1] - 0.1) <= COUNT


@pytest.mark.long
@pytest.mark.parametrize(("law", "laws"), [("switching", []), ("pid", ["pid"])])
def test_the_gateware_equals_the_golden_model(law, laws):
    comparison = compare(machine(axis(control={"law": law}), laws=laws), seed=1, cycles=1000)
    assert (comparison.cycles, comparison.first) == (1000, None)
