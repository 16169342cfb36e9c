"""What an axis has learnt, as the status, the scope and the commands show it."""

from contextlib import nullcontext

import numpy as np
import pytest
from machines import MOTORS, axis, machine
from simulated import board_for, running, simulate, traces

from vernier_servo.host import Controller, Trigger
from vernier_servo.host.adaptation import Adaptation
from vernier_servo.scripts.commands import status as status_command
from vernier_servo.scripts.simulation.run import Job, Simulation, Simulator
from vernier_servo.scripts.simulation.summary import Summariser

INERTIA = MOTORS["re25"]["motor"]["inertia_kg_m2"]
COUPLING = {
    "load_inertia_kg_m2": 2 / 3 * INERTIA,
    "stiffness_nm_per_rad": 10,
    "damping_nm_s_per_rad": 1e-4,
}
SPRINGY = axis(rig={"coupling": COUPLING})


def swinging_hz(trace):
    """The strongest frequency of the current, while the bandwidth was being lowered."""
    first, *_, last = np.flatnonzero(np.diff(trace["bandwidth_scale"]))
    current = trace["current_a"][first : last + 1]
    spectrum = abs(np.fft.rfft(current - current.mean(), 1 << 14))
    return np.fft.rfftfreq(1 << 14, np.diff(trace["time_s"]).mean())[spectrum.argmax()]


def rung(description):
    board, controller = running(description)
    controller["x"].step(0.1)
    controller.sleep(0.3)
    return board, controller


def test_the_status_gives_the_ringing_that_the_current_shows():
    board, controller = rung(description := machine(SPRINGY))
    status = controller["x"].status()
    assert not status.fault and status.bandwidth_scale < 0.9
    assert status.ringing_hz == pytest.approx(swinging_hz(*traces(board, description)), rel=0.25)


def test_watching_leaves_it_alone_and_taking_over_starts_afresh(vservo, machine_file, monkeypatch):
    board, controller = rung(description := machine(SPRINGY))
    controller.stop()
    before = controller["x"].status()

    def connect(port, file, **options):
        return nullcontext(Controller(board, description, **options))

    monkeypatch.setattr(status_command, "connect", connect)
    text = vservo("status", machine_file(SPRINGY)).out
    percent = f"{100 * before.bandwidth_scale:.0f} %"
    assert (
        f"rang at about {before.ringing_hz:.0f} Hz and lowered its bandwidth to {percent}" in text
    )
    assert f"learnt inertia {before.inertia_ratio:.2f} times" in text
    assert "vservo identify" in text and "notch" in text
    (found,) = vservo("status", machine_file(SPRINGY), "--json").json["axes"]
    assert all(found[name] == getattr(before, name) for name in Adaptation._fields)

    after = Controller(board, description)["x"].status()
    assert (after.inertia_ratio, after.bandwidth_scale, after.ringing_hz) == (1, 1, None)


def test_a_board_that_was_never_set_up_has_learnt_nothing():
    watcher = Controller(board_for(machine()), machine(), take_over=False)
    watcher.sleep(0.01)
    status = watcher["x"].status()
    assert (status.inertia_ratio, status.bandwidth_scale, status.ringing_hz) == (1, 1, None)


def test_an_axis_that_faults_on_ringing_reports_it_with_no_back_off():
    _, controller = rung(machine(SPRINGY | {"control": {"ringing": "fault"}}))
    status = controller["x"].status()
    words = Adaptation(1, status.bandwidth_scale, status.ringing_hz).describe_ringing()
    assert words.startswith(f"rang at about {status.ringing_hz:.0f} Hz; check")


def test_the_scope_triggers_on_a_back_off_and_ends_where_the_status_is():
    _, controller = running(machine(SPRINGY))
    names = ["acceleration_ratio", "bandwidth_scale", "ringing_half_period_s"]
    controller.scope.start(names, 0.3, trigger=Trigger("bandwidth_scale", 0.99, falling=True))
    controller["x"].step(0.1)
    found, status = controller.scope.read(), controller["x"].status()
    ratio, scale, half_period_s = (found[name][-1] for name in names)
    assert scale < found["bandwidth_scale"][0] < 1
    assert [1 / ratio, scale, 0.5 / half_period_s] == pytest.approx(
        [status.inertia_ratio, status.bandwidth_scale, status.ringing_hz], rel=1e-3
    )


@pytest.mark.parametrize("heavier", [0.6, 1, 2])
def test_a_summary_gives_the_inertia_as_a_multiple_of_the_file_s(heavier):
    description = machine(axis(rig={"inertia_kg_m2": heavier * INERTIA}))
    (summary,), _ = simulate(description, move_rad=3)
    assert summary.inertia_ratio == pytest.approx(heavier, rel=0.2)
    assert (summary.bandwidth_scale, summary.detected_ringing_hz) == (1, None)


@pytest.mark.parametrize("name", ["fast", "model", pytest.param("hdl", marks=pytest.mark.long)])
def test_every_engine_s_samples_carry_what_its_registers_hold(name):
    """Ringing is chaotic, so two engines do not agree on it closely."""
    board, controller = running(description := machine(SPRINGY), name)
    controller["x"].step(0.1)
    controller.sleep(0.05)
    controller["x"].disable()
    controller.sleep(0.002)
    status = controller["x"].status()
    summariser = Summariser(Simulation(description, Job(), Simulator(name)), 0)
    summariser.add(*traces(board, description))
    summary = summariser.summary
    assert summary.bandwidth_scale == status.bandwidth_scale < 0.9
    assert summary.inertia_ratio == status.inertia_ratio != 1
    assert summary.detected_ringing_hz == pytest.approx(status.ringing_hz)


def test_simulate_says_what_was_learnt(vservo, machine_file):
    def run(own, *options):
        job = ("--move", 0.1, "--duration", 0.1, "--engine", "fast")
        return vservo("simulate", machine_file(own), *job, *options)

    (found,) = run(SPRINGY, "--json").json["axes"]
    hertz, percent = found["detected_ringing_hz"], 100 * found["bandwidth_scale"]
    words = f"x: rang at about {hertz:.0f} Hz and lowered its bandwidth to {percent:.0f} %"
    assert words in run(SPRINGY).out
    assert "x: learnt inertia" in run(axis(rig={"inertia_kg_m2": 2 * INERTIA})).out


@pytest.mark.parametrize(("own", "warnings"), [(SPRINGY, 1), (axis(), 0)])
def test_move_warns_if_the_axis_backed_off(vservo, machine_file, own, warnings):
    options = ("--to", 0.1, "--hold", 0.1, "--port", "sim:fast", "--json")
    outcome = vservo("move", machine_file(own), *options)
    assert outcome.code == 0
    assert outcome.err.count("WARNING: axis x rang at about") == warnings
    assert (outcome.json["axes"][0]["bandwidth_scale"] < 1) == warnings
