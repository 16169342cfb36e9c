"""Moves and paths through the queues of the gateware."""

import math

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, running, simulate, traces

from vernier_servo.host import Fault, FaultError, InputError, PathTable, ServoError, State
from vernier_servo.spec.protocol.buffers import queue_slots

CYCLE_S = 1 / 20_000
LIMITS = {"speed_rad_s": 150, "acceleration_rad_s2": 3000, "jerk_rad_s3": 1e6}
ONE = machine(axis(limits=LIMITS))
TWO = machine(axis(limits=LIMITS), axis("pittman", limits=LIMITS))


def assert_within_limits(trace):
    for order, limit in enumerate(LIMITS.values(), 1):
        rates = np.diff(trace["target_rad"], order) / CYCLE_S**order
        assert abs(rates).max() <= limit * 1.001, order


def following_error(trace):
    return abs(trace["shaft_rad"] - trace["target_rad"]).max() / COUNT


def test_unlike_motors_follow_a_circle_at_half_their_acceleration_limit():
    rate, radius = 60, LIMITS["acceleration_rad_s2"] / 2 / 60**2
    angles = np.linspace(0, math.tau, 65)
    circle = {"x": radius * np.sin(angles), "y": radius * (1 - np.cos(angles))}
    speeds = {"x": radius * rate * np.cos(angles), "y": radius * rate * np.sin(angles)}
    _, (x, y) = simulate(TWO, path=PathTable.from_arrays(circle, angles / rate, speeds))

    on_circle = abs(np.hypot(x["target_rad"], y["target_rad"] - radius) - radius) < COUNT / 100
    radii = np.hypot(x["shaft_rad"], y["shaft_rad"] - radius)[on_circle]
    assert on_circle.sum() >= math.tau / rate / CYCLE_S
    assert abs(radii - radius).max() <= COUNT


def test_a_move_of_two_axes_is_a_straight_s_curve():
    board, controller = running(TWO)
    controller.move({"y": -2, "x": 6})
    controller.wait()
    x, y = traces(board, TWO)
    assert abs(x["target_rad"] + 3 * y["target_rad"]).max() < 1e-6
    assert (x["target_rad"][-1], y["target_rad"][-1]) == pytest.approx((6, -2), abs=1e-11)
    assert_within_limits(x)
    assert max(map(following_error, (x, y))) <= 1


@pytest.mark.parametrize("engine", ["hdl", "fast"])
def test_a_new_target_behind_at_full_speed_keeps_every_limit(engine):
    board, controller = running(ONE, engine)
    controller["x"].move(1000)
    controller.sleep(0.055)
    assert controller["x"].status().speed_rad_s == pytest.approx(150, rel=0.01)
    controller["x"].move(7)
    controller.wait()
    (trace,) = traces(board, ONE)
    assert_within_limits(trace)
    assert trace["target_rad"].max() > 8 and trace["target_rad"][-1] == pytest.approx(7, abs=1e-11)
    assert following_error(trace) <= 1


def test_jogs_and_moves_take_over_from_one_another():
    board, controller = running(ONE)
    x = controller["x"]
    x.jog(40)
    x.wait()
    assert x.status().speed_rad_s == pytest.approx(40, rel=0.02)
    x.jog(-20)
    x.move(1)
    x.jog(0)
    x.wait()
    (trace,) = traces(board, ONE)
    assert_within_limits(trace)
    assert trace["target_step_rad"][-1] == 0 and x.status().state is State.RUNNING


def test_a_host_that_is_late_for_its_cycle_plans_again():
    board, controller = running(ONE)
    x, write, delays = controller["x"], controller.session.device.write, [0.03, 0.03]
    x.move(100)

    def slow(index, values):
        if values.get("armed") and delays:
            board.wait(delays.pop())
        write(index, values)

    controller.session.device.write = slow
    x.move(9)
    x.wait()
    (trace,) = traces(board, ONE)
    assert not delays
    assert_within_limits(trace)
    assert trace["target_rad"][-1] == pytest.approx(9, abs=1e-11)


def wiggle(points):
    """A path that no two segments can be merged in, at 1,000 segments a second."""
    times = np.arange(points) / 1000
    positions = 50 * times + 4e-4 * (-1.0) ** np.arange(points)
    return PathTable.from_arrays({"x": positions}, times), positions


LOOSE = machine(axis(limits={"acceleration_rad_s2": 9000}))


def test_a_path_longer_than_the_queue_streams():
    table, positions = wiggle(queue_slots(1) + 150)
    board, controller = running(LOOSE)
    controller.follow(table)
    assert not controller.session.streamer._queues[0].all_sent
    controller.wait()
    (trace,) = traces(board, LOOSE)
    assert not trace["fault"].any()
    nearest = abs(trace["target_rad"][:, None] - positions[::7]).min(axis=0)
    assert nearest.max() < COUNT / 10
    assert trace["target_rad"][-1] == pytest.approx(positions[-1], abs=1e-11)


def test_a_queue_that_runs_dry_brakes_within_the_limit_and_says_so():
    description = machine(axis(limits={"acceleration_rad_s2": 9000}), watchdog_s=1)
    board, controller = running(description)
    controller.follow(wiggle(1000)[0])
    board.wait(0.3)
    with pytest.raises(FaultError, match="underrun") as caught:
        controller.wait()
    (trace,) = traces(board, description)
    speeds = trace["shaft_rad_s"][trace["fault"] == Fault.UNDERRUN]
    assert caught.value.fault is Fault.UNDERRUN
    assert speeds[0] > 45 and abs(speeds[-1]) < 1
    assert (speeds[:-20] - speeds[20:]).max() / (20 * CYCLE_S) <= 9000 * 1.1
    assert controller["x"].status().state is State.OFF


def test_a_path_that_the_link_cannot_carry_is_refused():
    points = np.arange(6000)
    table = PathTable.from_arrays({"x": 1.5e-4 * (-1.0) ** points}, points / 5000)
    _, controller = running(machine(axis(limits={"acceleration_rad_s2": 1e5})))
    with pytest.raises(InputError, match="segments a second, and this link carries"):
        controller.follow(table)


def test_a_step_or_a_stop_ends_a_path_for_good():
    _, controller = running(ONE)
    x = controller["x"]
    x.move(3)
    x.step(0.1)
    controller.sleep(0.08)
    assert x.status().position_rad == pytest.approx(0.1, abs=COUNT)
    x.move(3)
    controller.sleep(0.01)
    x.stop()
    x.enable()
    here = x.status().position_rad
    controller.sleep(0.06)
    assert here < 1 and x.status().position_rad == pytest.approx(here, abs=3 * COUNT)
    x.move(0)
    x.wait()


def test_what_cannot_be_done_is_refused_before_anything_moves():
    description = machine(axis(limits=LIMITS | {"lowest_rad": -1, "highest_rad": 1}))
    board, controller = running(description)
    with pytest.raises(InputError, match="out of range"):
        controller["x"].move(2)
    with pytest.raises(InputError, match="row 1"):
        controller.follow(PathTable.from_arrays({"x": [0, 5]}, [0, 1]))
    with pytest.raises(InputError, match="use some of"):
        controller.move({"z": 0})
    with pytest.raises(InputError, match="profile"):
        controller["x"].move(0.5, profile="sine")
    assert not traces(board, description)[0]["target_rad"].any()
    controller["x"].disable()
    with pytest.raises(ServoError, match="enable it first"):
        controller["x"].move(0.5)


def test_a_law_takes_only_the_commands_that_it_can_follow():
    _, controller = running(ONE)
    x = controller["x"]
    with pytest.raises(InputError, match="takes a current"):
        x.push(0.5)
    x.set_law("torque")
    for command in (x.step, x.step_speed, x.move):
        with pytest.raises(InputError, match="torque law cannot follow"):
            command(1)
    x.push(0.5)
    controller.sleep(0.01)
    assert x.status().speed_rad_s == pytest.approx((0.5 * 0.0234 - 0.002) / 3.09e-6 * 0.01, rel=0.1)
    x.set_law("speed")
    x.step_speed(10)
    controller.sleep(0.04)
    assert x.status().speed_rad_s == pytest.approx(10, rel=0.02)
