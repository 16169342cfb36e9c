"""Commands that take over from a shaft far from its target; soft limits; renaming; wrapping."""

import math

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, connected, simulate, traces

from vernier_servo.host import Fault, InputError, PathTable, ServoError, State

LIMITS = {"speed_rad_s": 300, "acceleration_rad_s2": 6000}
ENDS = LIMITS | {"lowest_rad": -2, "highest_rad": 5}
LOOSE = {"following_error_rad": 200}
POSITION_LAWS = ["switching", "pulse", "pd", "pid"]


def rig(law="switching", axes=1, at=0, **tables):
    """The board, its controller, and a function that takes each axis's trace."""
    whole = machine(*[axis(sensor="quadrature", control={"law": law}, **tables)] * axes)
    board, controller = connected(whole, "fast")
    for each in controller.values():
        each.set_position(at)
        each.enable()
    board.take_samples()
    return board, controller, lambda: traces(board, whole)


def assert_holds(controller, position_rad=None):
    for each in controller.values():
        status = each.status()
        assert (status.state, status.fault) == (State.RUNNING, Fault.NONE)
        controller.sleep(0.01)
        end = status.position_rad if position_rad is None else position_rad
        for position in (status.position_rad, each.status().position_rad):
            assert position == pytest.approx(end, abs=3 * COUNT)


def assert_turns_within_its_braking_distance(trace):
    speed = trace["shaft_rad_s"][0]
    assert speed > 100
    assert trace["shaft_rad_s"].max() < speed + 100
    fastest = trace[trace["shaft_rad_s"].argmax()]  # when the command has crossed the link
    assert trace["shaft_rad"].max() - fastest["shaft_rad"] < fastest["shaft_rad_s"] ** 2 / (
        2 * 6000
    )


def track_for_a_while(controller):
    for _ in range(5):
        controller["x"].track(1)
        controller.sleep(0.01)


TAKERS = {
    "jog": (lambda c: c["x"].jog(0), None),
    "step_speed": (lambda c: c["x"].step_speed(0), None),
    "move": (lambda c: c["x"].move(1), 1),
    "follow": (lambda c: c.follow(PathTable.from_arrays({"x": [0, 1]})), 1),
    "track": (track_for_a_while, 1),
}


@pytest.mark.parametrize("law", POSITION_LAWS)
@pytest.mark.parametrize("taker", TAKERS)
def test_a_command_takes_over_from_the_shaft_in_a_long_step(law, taker):
    _, controller, taken = rig(law, limits=LIMITS)
    command, end = TAKERS[taker]
    controller["x"].step(300)
    controller.sleep(0.012)
    taken()
    command(controller)
    controller["x"].wait(within_rad=2 * COUNT)
    controller.sleep(0.02)
    assert_turns_within_its_braking_distance(taken()[0])
    assert_holds(controller, end)


@pytest.mark.parametrize("law", [*POSITION_LAWS, "speed"])
def test_a_halt_from_above_the_speed_limit_of_moves_and_behind_the_target(law):
    _, controller, taken = rig(
        law, limits={"acceleration_rad_s2": 15000}, rig={"supply_v": 19}, faults=LOOSE
    )
    controller["x"].step_speed(850)
    controller.sleep(0.1)
    taken()
    controller["x"].jog(0)
    controller.sleep(0.1)
    (trace,) = taken()
    speed = trace["shaft_rad_s"][0]
    assert speed > controller["x"]._servo.limits.speed_rad_s
    assert np.ptp(trace["shaft_rad"]) < speed**2 / (2 * 15000) + 0.01 * speed
    assert_holds(controller)


def test_several_axes_are_taken_over_together():
    _, controller, taken = rig(axes=2, limits=LIMITS)
    controller["x"].step(300)
    controller["y"].step(300)
    controller.sleep(0.012)
    taken()
    controller.move({"x": 1, "y": 1})
    controller.wait()
    for trace in taken():
        assert_turns_within_its_braking_distance(trace)
    assert_holds(controller, 1)


def test_a_refused_command_leaves_a_step_to_finish():
    _, controller, _ = rig(limits=LIMITS)
    controller["x"].step(20)
    controller.sleep(0.01)
    with pytest.raises(InputError, match="out of range"):
        controller["x"].jog(301)
    controller.wait()
    assert_holds(controller, 20)


def test_halting_again_and_again_does_not_let_a_load_creep():
    board, controller, _ = rig("pd")
    board.set_load(0, 0.02, 0.002)
    controller.sleep(0.05)
    before = controller["x"].status()
    for _ in range(5):
        controller["x"].jog(0)
        controller["x"].step_speed(0)
    after = controller["x"].status()
    assert after.position_rad - after.error_rad == pytest.approx(
        before.position_rad - before.error_rad, abs=COUNT / 100
    )


@pytest.mark.parametrize("law", [*POSITION_LAWS, "speed"])
@pytest.mark.parametrize(("command", "speed"), [("jog", 60), ("jog", 300), ("step_speed", 200)])
def test_a_speed_ends_on_a_soft_limit_with_no_help_from_the_host(law, command, speed):
    whole = machine(axis(sensor="quadrature", control={"law": law}, limits=ENDS), watchdog_s=1)
    board, controller = connected(whole, "fast")
    x = controller["x"]
    x.set_position(0)
    x.enable()
    for direction, end in [(1, 5), (1, 5), (-1, -2)]:
        getattr(x, command)(direction * speed)
        board.wait(0.16)
        assert_holds(controller, end)


def test_the_speed_law_keeps_a_soft_limit_through_a_change_of_speed():
    _, controller, _ = rig("speed", limits=ENDS)
    controller["x"].jog(100)
    controller.sleep(0.02)
    controller["x"].jog(60)
    controller.sleep(0.1)
    assert_holds(controller)
    assert 4.95 < controller["x"].status().position_rad < 5 + 3 * COUNT


def test_a_jog_is_waited_for_only_until_it_has_its_speed():
    _, controller, _ = rig(limits=LIMITS | {"lowest_rad": -1e8, "highest_rad": 1e8})
    assert controller["x"].jog(0.5).duration_s < 0.01
    assert controller["x"].jog(20).duration_s < 0.02
    controller.wait()
    assert controller["x"].status().speed_rad_s == pytest.approx(20, rel=0.05)


def test_from_beyond_a_limit_a_jog_only_goes_back():
    _, controller, _ = rig(at=5.5, limits=ENDS)
    controller["x"].jog(50)
    controller.sleep(0.02)
    assert_holds(controller, 5.5)
    controller["x"].jog(-100)
    controller.sleep(0.12)
    assert_holds(controller, -2)


@pytest.mark.parametrize("delay_s", [0.005, 0.015, 0.022, 0.035, 0.042])
@pytest.mark.parametrize("first", [lambda x: x.step(5), lambda x: x.move(5, profile="trapezoid")])
@pytest.mark.parametrize("late", [lambda x: x.jog(0), lambda x: x.move(5), lambda x: x.jog(-9)])
def test_a_late_command_stays_within_the_soft_limits(first, late, delay_s):
    _, controller, taken = rig(limits=ENDS | {"jerk_rad_s3": 3e5})
    first(controller["x"])
    controller.sleep(delay_s)
    late(controller["x"])
    controller.sleep(0.07)
    (trace,) = taken()
    assert not trace["fault"].any()
    assert trace["target_rad"].max() <= 5 + COUNT / 2


@pytest.mark.parametrize("law", POSITION_LAWS)
def test_a_holding_axis_is_renamed_with_its_standing_error(law):
    board, controller, taken = rig(law, at=3)
    x = controller["x"]
    board.set_load(0, 0.02, 0.002)
    controller.sleep(0.1)
    error, held = x.status().error_rad, taken()[0][-400:]
    x.set_position(-70)
    controller.sleep(0.03)
    (trace,) = taken()
    assert x.status().error_rad == pytest.approx(error, abs=COUNT)
    assert abs(trace["shaft_rad"] - held["shaft_rad"].mean()).max() < 1.5 * COUNT
    assert_holds(controller, -70)
    x.move(-69)
    controller.sleep(0.1)
    assert_holds(controller, -69 + error)


@pytest.mark.parametrize("command", ["move", "jog", "step", "step_speed", "track"])
def test_a_moving_axis_is_not_renamed(command):
    _, controller, _ = rig(limits=LIMITS)
    getattr(controller["x"], command)(30)
    controller.sleep(0.02)
    with pytest.raises(ServoError, match="axis x is moving; halt it"):
        controller["x"].set_position(0)


ROTARY = LIMITS | {"wrap_turns": 1}


@pytest.mark.parametrize("command", ["move", "step", "track"])
def test_a_rotary_axis_takes_the_short_way(command):
    _, controller, taken = rig(at=0.25, limits=ROTARY)
    getattr(controller["x"], command)(6 + 5 * math.tau)
    controller.wait()
    (trace,) = taken()
    assert np.ptp(trace["shaft_rad"]) == pytest.approx(0.25 + math.tau - 6, abs=4 * COUNT)
    assert_holds(controller, 6)


def test_a_rotary_axis_does_not_drift():
    """Its wrap is no whole number of counts."""
    wrap, wraps = math.tau / 7, 10**6
    _, controller, taken = rig(at=wraps * wrap, limits=LIMITS | {"wrap_turns": 1 / 7})
    for third in range(1, 11):
        controller["x"].move(third % 3 * wrap / 3)
        controller.wait()
    assert taken()[0]["target_rad"][-1] == pytest.approx((wraps + 10 / 3) * wrap, abs=COUNT / 1000)
    assert_holds(controller, wrap / 3)


def test_a_path_on_a_rotary_axis_starts_in_the_nearest_turn_and_keeps_its_length():
    _, controller, taken = rig(at=3 * math.tau, limits=ROTARY)
    controller.follow(PathTable.from_arrays({"x": [0, 8]}))
    controller.wait()
    assert np.ptp(taken()[0]["shaft_rad"]) == pytest.approx(8, abs=3 * COUNT)
    assert_holds(controller, 8 - math.tau)


def test_a_rotary_axis_has_no_soft_limits():
    with pytest.raises(InputError, match="wrap_turns: an axis that wraps has no ends"):
        machine(axis(limits=ENDS | {"wrap_turns": 1}))


@pytest.mark.parametrize("distance", [5, -15])
def test_a_distance_is_gone_in_full_on_an_axis_that_wraps(vservo, machine_file, tmp_path, distance):
    file, port = machine_file(axis(limits=ROTARY)), ("--port", "sim:fast", "--json")
    moved = vservo("move", file, "--by", f"x={distance}", *port)
    assert moved.json["duration_s"] > 2 * math.sqrt(abs(distance) / ROTARY["acceleration_rad_s2"])
    assert moved.json["axes"][0]["position_rad"] == pytest.approx(
        distance % math.tau, abs=2 * COUNT
    )
    for profile in ([], ["--profile", "trapezoid"]):
        options = ["--signal", "x.position_rad", "--duration", 0.2, "--out", tmp_path, *profile]
        recorded = vservo("scope", file, "--move", f"x={distance}", *options, *port)
        positions = np.loadtxt(recorded.json["trace"], delimiter=",", skiprows=1)[:, -1]
        assert positions[-1] - positions[0] == pytest.approx(distance, abs=2 * COUNT)


def test_a_simulated_step_of_speed_ends_on_a_soft_limit():
    _, (trace,) = simulate(machine(axis(limits=ENDS)), speed_rad_s=200, duration_s=0.1)
    assert not trace["fault"].any()
    assert trace["shaft_rad"][-1] == pytest.approx(5, abs=COUNT)
