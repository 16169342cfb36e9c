"""Two motors as one axis."""

import re

import numpy as np
import pytest
from machines import machine
from simulated import COUNT, connected, traces
from slides import gantry, slide

from vernier_servo.host import FaultError, InputError, PathTable
from vernier_servo.spec.faults import Fault, State


def rig(*sides):
    """The board, the controller, and a function that takes both sides' true angles."""
    whole = machine(*(sides or gantry()))
    board, controller = connected(whole)
    return board, controller, lambda: [t["shaft_rad"] for t in traces(board, whole)]


def states(controller):
    return [tuple(controller.session.device.read(n, "state", "fault").values()) for n in (0, 1)]


def test_every_command_moves_both_sides_together():
    left, right = gantry(limits={"lowest_rad": -0.5, "highest_rad": 12})
    heavier = right | {"motor": right["motor"] | {"inertia_kg_m2": 3e-5}}
    _, controller, angles = rig(left, heavier)
    assert list(controller) == ["left"]
    both = controller["left"]
    both.enable()
    path = PathTable.from_arrays({"left": [3, 4]}, [0, 0.1])
    for command, end in [
        (lambda: both.move(5), 5),
        (lambda: both.step(1), 1),
        (lambda: controller.move({"left": 3}), 3),
        (lambda: controller.follow(path), 4),
        (lambda: both.track(4.1), 4.1),
        (lambda: (both.step_speed(100), controller.sleep(0.2)), 12),
    ]:
        command()
        controller.wait()
        first, second = angles()
        assert first[-1] == pytest.approx(end, abs=2 * COUNT)
        assert abs(first - second).max() < 4 * COUNT
    both.jog(-100)
    controller.sleep(0.06)
    both.stop()
    assert abs(np.subtract(*angles())).max() < 0.03
    assert states(controller) == [(State.OFF, Fault.NONE)] * 2
    with pytest.raises(InputError, match="second side of a gantry; name left"):
        controller.move({"right": 1})


@pytest.mark.parametrize("switches", [(-1, -1.1), (-1.2, -1), (0.05, -0.05)])
def test_each_side_homes_to_its_own_switch_and_they_end_square(switches):
    _, controller, angles = rig(*gantry(switches, home={"speed_rad_s": 30}))
    controller["left"].home()
    first, second = angles()
    skew = switches[0] - switches[1]
    assert abs(first - second).max() < abs(skew) + 0.1
    assert first[-1] - second[-1] == pytest.approx(skew, abs=1.5 * COUNT)
    controller["left"].set_position(7)
    controller["left"].move(9)
    controller.wait()
    first, second = angles()
    assert first[-1] - second[-1] == pytest.approx(skew, abs=1.5 * COUNT)


def test_a_jammed_side_is_a_twist_with_no_help_from_the_host():
    board, controller, angles = rig(*gantry(twist_rad=0.1))
    controller.enable()
    controller["left"].jog(10)
    board.set_load(1, 0, 10)
    board.wait(0.06)
    assert controller["left"].status().fault is Fault.TWIST
    assert all(state != State.RUNNING for state, _ in states(controller))
    assert 0.1 < np.subtract(*angles()).max() < 0.15


def test_one_that_is_racked_while_off_is_a_twist_when_enabled():
    board, controller, _ = rig(*gantry(twist_rad=0.2))
    board.set_load(0, -0.02, 0.004)
    controller.sleep(0.025)
    board.set_load(0, 0, 0.05)
    controller.sleep(0.02)
    board.set_load(0, 0, 0.004)
    with pytest.raises(FaultError, match="fault twist"):
        controller.enable()
        controller.sleep(0.001)
        controller.wait()
    controller.clear()
    assert states(controller) == [(State.OFF, Fault.NONE)] * 2


def test_a_dead_switch_twists_it_no_further_than_the_limit():
    _, controller, angles = rig(*gantry((-0.2, -50)))
    with pytest.raises(FaultError, match="fault twist"):
        controller["left"].home()
    controller.stop()
    assert abs(np.subtract(*angles())).max() < 0.35


def test_the_fault_that_stopped_it_is_the_one_reported():
    left, right = gantry(twist_rad=5)
    _, controller, _ = rig(left, right | {"rig": {"low_switch_rad": -0.1}})
    controller.enable()
    controller["left"].move(-0.5)
    with pytest.raises(FaultError, match="axis right: fault limit_switch"):
        controller.wait()
    assert controller["left"].status().fault is Fault.LIMIT_SWITCH


def test_the_commands_take_it_as_one_axis(vservo, machine_file, tmp_path):
    file, port = machine_file(*gantry()), ("--port", "sim:fast", "--json")
    (path := tmp_path / "path.csv").write_text("time_s,left [rad]\n0,0\n0.1,1\n")
    for command, *options in (["home"], ["move", "--by", "2"], ["run", "--path", path]):
        outcome = vservo(command, file, *options, *port)
        assert outcome.code == 0, outcome.err
        left, right = (side["position_rad"] for side in outcome.json["axes"])
        assert left == pytest.approx(right, abs=2 * COUNT)
    for options in (["--move", "6"], ["--path", path]):
        outcome = vservo("simulate", file, *options, "--engine", "fast", "--out", tmp_path)
        assert outcome.code == 0, outcome.err


LEFT, RIGHT = gantry()


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ([RIGHT, LEFT], "axis[0].gantry: put the second side straight after the first"),
        ([LEFT, RIGHT, RIGHT | {"name": "third"}], "axis[2].gantry: put the second side"),
        ([LEFT, slide(), RIGHT], "axis[2].gantry.follows: 'left' is not the axis just before"),
        ([LEFT, RIGHT | {"encoder": {"kind": "quadrature", "lines": 400}}], "need equal counts"),
        ([LEFT | {"home": {"towards": "high"}}, RIGHT], "axis[1].home.towards: a gantry's sides"),
        ([LEFT | {"home": {"to": "index"}}, RIGHT], "axis[0].home.to: a gantry homes to its"),
        ([LEFT, RIGHT | {"faults": {"stops_others": False}}], "sides stop together"),
    ],
)
def test_sides_that_make_no_gantry_are_refused(axes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        machine(*axes)
