"""The step input's gear and smoothing."""

import math

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, running, traces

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
