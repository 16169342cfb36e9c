"""The step input's gear, smoothing and enable pin, and its following error."""

import math

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, connected, running, traces

from vernier_servo.spec.faults import Fault, State
from vernier_servo.spec.simulation.events import Event, Kind


def send_steps(board, times_s, direction):
    clock_hz, start = board.build.clock_hz, board.clock + 100
    pins = [Event(start - 50, Kind.DIRECTION, 0, direction)]
    for clock in (start + np.round(times_s * clock_hz).astype(int)).tolist():
        pins += [Event(clock, Kind.STEP, 0, 1), Event(clock + 36, Kind.STEP, 0, 0)]
    board.schedule_pins(pins)


def ramp(steps, seconds):
    """When each step of a move at constant acceleration, and then deceleration, comes."""
    fraction = (np.arange(steps) + 0.5) / steps
    rising = np.sqrt(np.minimum(fraction, 1 - fraction) / 2)
    return seconds * np.where(fraction < 0.5, rising, 1 - rising)


@pytest.mark.parametrize("steps_per_turn", [200, 3200, 4321.5])
def test_the_shaft_goes_where_the_steps_say_and_comes_back(steps_per_turn):
    description = machine(axis(step_dir={"steps_per_turn": steps_per_turn}))
    board, controller = running(description)
    steps = round(steps_per_turn / 2)
    for direction, end in ((1, steps / steps_per_turn * math.tau), (0, 0)):
        send_steps(board, ramp(steps, 0.07), direction)
        controller.sleep(0.1)
        (trace,) = traces(board, description)
        assert not trace["fault"].any()
        assert trace["target_rad"][-1] == pytest.approx(end, abs=COUNT / 50)
        assert trace["shaft_rad"][-1] == pytest.approx(end, abs=COUNT / 2)
        assert abs(trace["shaft_rad"] - trace["target_rad"]).max() < 3 * COUNT


def test_smoothing_delays_by_its_time_and_evens_the_speed():
    description = machine(axis(step_dir={"steps_per_turn": 2000, "smoothing_s": 0.004}))
    board, controller = running(description)
    start_s = (board.clock + 100) / board.build.clock_hz
    send_steps(board, np.arange(0.5, 300) / 4321, 1)
    controller.sleep(0.06)
    steady = traces(board, description)[0][-300:]
    delay_s = steady["time_s"] - start_s - steady["target_rad"] / COUNT / 4321
    assert delay_s.mean() == pytest.approx(0.004, abs=1e-4)
    assert np.ptp(steady["target_step_rad"]) < 0.01 * steady["target_step_rad"].mean()


def test_steps_while_off_are_dropped():
    description = machine(axis(step_dir={"steps_per_turn": 200}))
    board, controller = running(description)
    controller["x"].stop()
    send_steps(board, np.arange(50) * 1e-4, 1)
    controller.sleep(0.006)
    controller["x"].enable()
    controller.sleep(0.01)
    assert abs(traces(board, description)[0]["shaft_rad"]).max() < COUNT


@pytest.mark.parametrize(("edges", "counts"), [("rising", 51), ("both", 101)])
def test_a_sender_may_step_on_both_edges(edges, counts):
    description = machine(axis(step_dir={"steps_per_turn": 2000, "edges": edges}))
    board, controller = running(description)
    toggles = [Event(board.clock + 5000 * n, Kind.STEP, 0, n % 2) for n in range(1, 102)]
    board.schedule_pins([Event(board.clock, Kind.DIRECTION, 0, 1), *toggles])
    controller.sleep(0.05)
    assert traces(board, description)[0]["shaft_rad"][-1] / COUNT == pytest.approx(counts, abs=0.5)


def set_enable(board, level):
    board.schedule_pins([Event(board.clock, Kind.ENABLE, 0, level)])


@pytest.mark.parametrize(("when_disabled", "keeps_its_place"), [("hold", True), ("stop", False)])
def test_a_sender_may_release_enable_between_moves(when_disabled, keeps_its_place):
    steps = {"steps_per_turn": 2000, "when_disabled": when_disabled}
    description = machine(axis(step_dir=steps, rig={"load_nm": 0.005}))
    board, _ = connected(description)
    for _ in range(3):
        set_enable(board, 1)
        send_steps(board, ramp(200, 0.04), 1)
        board.wait(0.04 + 0.025)
        set_enable(board, 0)
        board.wait(0.03)
    (trace,) = traces(board, description)
    assert not trace["fault"].any()
    assert (abs(trace["shaft_rad"][-1] / COUNT - 600) < 1) == keeps_its_place


def test_an_axis_that_holds_does_not_let_the_next_move_hide_a_fault():
    board, controller = connected(
        machine(axis(step_dir={"steps_per_turn": 2000, "when_disabled": "hold"}))
    )

    def after_a_move():
        for level in (1, 0):
            set_enable(board, level)
            board.wait(0.002)
        return controller["x"].status().state, controller["x"].status().fault

    assert after_a_move() == (State.RUNNING, Fault.NONE)
    board.schedule_pins(Event(board.clock + 100 * n, Kind.DRIVER_FAULT, 0, 1 - n) for n in (0, 1))
    assert after_a_move() == (State.OFF, Fault.DRIVER)
    controller.clear()
    assert after_a_move() == (State.RUNNING, Fault.NONE)


@pytest.mark.parametrize("smoothing_s", [0, 0.002])
@pytest.mark.parametrize("jammed", [False, True])
def test_steps_that_the_shaft_cannot_follow_are_a_following_error(smoothing_s, jammed):
    """Out and back at 1.3 times the speed with no load; or slowly, into a jam."""
    steps = {"steps_per_turn": 64, "smoothing_s": smoothing_s}
    description = machine(axis("pittman", "quadrature", encoder={"lines": 16}, step_dir=steps))
    board, controller = running(description)
    if jammed:
        board.set_load(0, 0, 10)
    speed = 10 if jammed else 1.3 * 24 / description.axis[0].motor.torque_constant_nm_per_a
    for direction in (1, 0):
        send_steps(board, np.arange(0, 0.15, math.tau / 64 / speed), direction)
        controller.sleep(0.151)
    (trace,) = traces(board, description)
    assert Fault(trace["fault"][-1]) is Fault.FOLLOWING_ERROR
    well = trace[trace["fault"] == 0]
    assert abs(well["target_rad"] - well["shaft_rad"]).max() < 1.5


def test_so_is_a_speed_that_a_weak_supply_cannot_reach():
    description = machine(axis("pittman", "quadrature", rig={"supply_v": 12}))
    board, controller = running(description)
    controller["x"].step_speed(0.75 * 24 / description.axis[0].motor.torque_constant_nm_per_a)
    controller.sleep(1)
    (trace,) = traces(board, description)
    assert Fault(trace["fault"][-1]) is Fault.FOLLOWING_ERROR
    assert abs(trace["shaft_rad_s"][-1]) < 1
