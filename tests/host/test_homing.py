"""Homing, by the true angle of the simulated shaft."""

import random

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, board_for, connected
from slides import slide, weight_nm

from vernier_servo.host import Controller, FaultError
from vernier_servo.spec.errors import ServoError
from vernier_servo.spec.faults import Fault, State

SWITCHES = {"low_switch_rad": -0.3, "high_switch_rad": 0.5}


def homed(description):
    board, controller = connected(description)
    controller.enable()
    return board, controller, controller["x"].home


def true_home(board, controller):
    """The shaft's true angle at the place that the axis calls 0."""
    position = controller["x"].status().position_rad
    samples = board.take_samples()
    return samples[samples["axis"] == 0]["angle"][-1] - position


@pytest.mark.parametrize(
    ("wiring", "towards", "rig", "point"),
    [
        ("normally-closed", "low", SWITCHES, -0.3),
        ("normally-open", "high", SWITCHES, 0.5),
        ("normally-closed", "low", {"low_switch_rad": 0.05}, 0.05),
    ],
)
def test_to_a_switch(wiring, towards, rig, point):
    table = {"towards": towards, "position_rad": 2}
    faults = {"limit_switches": wiring, "reactions": {"limit_switch": "coast"}}
    limits = {"lowest_rad": -0.1, "highest_rad": 3}
    board, controller, homing = homed(
        machine(axis(faults=faults, rig=rig, home=table, limits=limits))
    )
    kept = ("options", "stop_on", "checks_soft_limits")
    before = controller.session.device.read(0, *kept)
    homing()
    assert true_home(board, controller) == pytest.approx(point - 2, abs=COUNT)
    assert controller["x"].status().state is State.RUNNING
    assert controller.session.device.read(0, *kept) == before


@pytest.mark.parametrize(
    ("to", "speed", "count"),
    [("index", 20, -40), ("index", 200, -40), ("both", 20, -40), ("both", 20, 90)],
)
def test_to_an_index_at_any_speed(to, speed, count):
    tables = {"home": {"to": to, "speed_rad_s": speed}, "rig": {"index_rad": count * COUNT}}
    if to == "both":
        tables |= {"faults": {"limit_switches": "normally-closed"}, "rig": tables["rig"] | SWITCHES}
    board, controller, homing = homed(
        machine(axis("re25", "quadrature", encoder={"index": True}, **tables))
    )
    homing()
    assert true_home(board, controller) == pytest.approx(count * COUNT, abs=0.75 * COUNT)
    raw = controller.session.device.read(0, "position", "fraction", "past_index")
    assert abs(raw["position"] - raw["fraction"] - raw["past_index"] * 4096) < 256


@pytest.mark.parametrize("places", [4, pytest.param(100, marks=pytest.mark.long)])
@pytest.mark.parametrize(("sensor", "towards"), [("quadrature", "high"), ("vernier", "low")])
def test_a_weight_is_held_throughout_and_homes_to_the_same_count(sensor, towards, places):
    rng, way = random.Random(1), 1 if towards == "high" else -1
    switch = way * 38.3 * COUNT
    rig = {f"{towards}_switch_rad": switch, "load_nm": weight_nm("pittman")}
    whole = machine(slide(sensor=sensor, rig=rig, home={"towards": towards, "speed_rad_s": 20}))
    board, controller, homing = homed(whole)
    x, points = controller["x"], []
    for _ in range(places):
        x.move(-way * rng.uniform(0, 2))
        x.wait()
        x.set_position(rng.uniform(-9, 9))
        board.take_samples()
        homing()
        samples = board.take_samples()
        assert (samples["state"] == State.RUNNING).all() and not samples["fault"].any()
        x.move(-way * 20 * COUNT)
        controller.sleep(0.05)
        points.append(board.take_samples()["angle"][-400:].mean() / COUNT + way * 20)
    assert set(np.round(points)) == {way * 38}


def test_the_board_halts_the_search_though_the_host_stalls(monkeypatch):
    rig = {"low_switch_rad": -0.3, "load_nm": weight_nm("pittman")}
    board, controller, homing = homed(machine(slide(rig=rig), watchdog_s=2))
    sleep, stalls = controller.session.sleep, iter([0.5])
    monkeypatch.setattr(
        controller.session, "sleep", lambda s: (board.wait(next(stalls, 0)), sleep(s))
    )
    homing()
    samples = board.take_samples()
    assert samples["angle"].min() > -0.35 and (samples["state"][-10_000:] == State.RUNNING).all()
    controller.sleep(0.01)
    assert true_home(board, controller) == pytest.approx(-0.3, abs=COUNT)


def test_the_other_axes_keep_holding():
    first = axis(
        faults={"limit_switches": "normally-closed"}, rig=SWITCHES, home={"speed_rad_s": 30}
    )
    _, controller, homing = homed(machine(first, axis()))
    homing()
    assert controller["y"].status().state is State.RUNNING


def test_a_missing_switch_ends_the_search_and_the_motion():
    table = {"travel_rad": 0.2}
    _, controller, homing = homed(
        machine(axis(faults={"limit_switches": "normally-open"}, home=table))
    )
    with pytest.raises(ServoError, match=r"did not find the limit switch within 0\.2 rad"):
        homing()
    controller.sleep(0.01)
    assert abs(controller["x"].status().speed_rad_s) < 1


def test_a_switch_before_the_index_is_a_fault():
    tables = {
        "faults": {"limit_switches": "normally-closed"},
        "rig": SWITCHES,
        "home": {"to": "index"},
    }
    _, _, homing = homed(machine(axis("re25", "quadrature", encoder={"index": True}, **tables)))
    with pytest.raises(FaultError) as caught:
        homing()
    assert caught.value.fault is Fault.LIMIT_SWITCH


def test_the_command_homes_the_gateware(vservo, machine_file):
    tables = {"faults": {"limit_switches": "normally-closed"}, "rig": {"low_switch_rad": -0.05}}
    outcome = vservo(
        "home", machine_file(axis(**tables, home={"position_rad": 1})), "--port", "sim", "--json"
    )
    assert outcome.code == 0, outcome.err
    assert outcome.json["axes"][0]["position_rad"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("tables", "options", "cure"),
    [
        ({}, [], "set faults.limit_switches or encoder.index"),
        ({"home": {"to": "switch"}}, [], "needs faults.limit_switches"),
        ({"home": {"to": "index"}}, [], "needs encoder.index = true"),
        ({}, ["--axis", "q"], "use one of x"),
    ],
)
def test_what_cannot_be_homed_is_refused_before_it_moves(
    vservo, machine_file, tables, options, cure
):
    outcome = vservo("home", machine_file(axis(**tables)), "--port", "sim:fast", *options)
    assert outcome.code == 2
    assert cure in outcome.message


def test_a_build_with_no_latch_takes_limit_switches_but_says_that_it_cannot_home():
    board = board_for(machine(axis()))
    switched = machine(axis(faults={"limit_switches": "normally-open"}))
    x = Controller(board, switched)["x"]
    x.enable()
    with pytest.raises(ServoError, match="no latch for homing"):
        x.home()
