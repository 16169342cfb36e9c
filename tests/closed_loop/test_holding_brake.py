"""A weight of 40 % of the motor's torque, handed between a holding brake and the motor."""

import numpy as np
import pytest
from machines import ENCODERS, machine
from simulated import COUNT, connected, traces
from slides import BRAKE, slide, weight_nm

from vernier_servo.spec.faults import Fault, State
from vernier_servo.spec.simulation.events import Event, Kind


def hoist(model="pittman", sensor="quadrature", engine="fast", rig=(), brake=BRAKE, **tables):
    """The board, the controller, and a function that takes the trace."""
    rig = {"load_nm": weight_nm(model), **dict(rig)}
    brake = {"load_nm": weight_nm(model)} | brake
    whole = machine(slide(model, sensor, brake=brake, rig=rig, **tables), watchdog_s=0.05)
    board, controller = connected(whole, engine)
    return board, controller, lambda: traces(board, whole)[0]


def fall(trace):
    """The furthest that the shaft came down from its highest so far, in counts."""
    return (np.maximum.accumulate(trace["shaft_rad"]) - trace["shaft_rad"]).max() / COUNT


@pytest.mark.parametrize("sensor", ENCODERS)
@pytest.mark.parametrize("model", ["re25", "pittman", "re40"])
def test_it_stays_put_through_enable_stop_and_a_fault(model, sensor):
    board, controller, trace = hoist(model, sensor)
    x = controller["x"]
    x.enable()
    controller.sleep(0.05)
    x.stop()
    controller.sleep(0.05)
    x.enable()
    board.wait(0.2)  # the host is silent
    assert (x.status().state, x.status().fault) == (State.OFF, Fault.WATCHDOG)
    assert fall(trace()) <= 2


@pytest.mark.parametrize("sensor", ENCODERS)
@pytest.mark.parametrize("speed", [40, -40])
def test_a_stop_from_speed_brakes_with_the_motor_and_then_hands_over(sensor, speed):
    _, controller, trace = hoist(sensor=sensor)
    controller.enable()
    controller["x"].jog(speed)
    controller.sleep(0.05)
    trace()
    controller.stop()
    controller.sleep(0.05)
    whole = trace()
    at_rest = whole[np.flatnonzero(whole["shaft_rad_s"] * speed <= 0)[0] :]
    assert fall(at_rest) <= 2
    assert at_rest["current_a"][50:150].mean() > 0.5, "the motor holds while the brake engages"


def test_a_brake_that_is_slower_than_the_file_says_drops_it():
    _, controller, trace = hoist(rig={"brake_engage_s": 0.15})
    controller.enable()
    controller.sleep(0.15)
    controller.stop()
    controller.sleep(0.15)
    assert fall(trace()) > 100


def test_an_emergency_stop_applies_it_at_once():
    board, controller, trace = hoist()
    controller.enable()
    board.schedule_pins([Event(board.clock, Kind.EMERGENCY_STOP, 0, 1)])
    controller.sleep(BRAKE["engage_s"] + 0.02)
    falling = trace()
    assert falling["shaft_rad_s"].min() < -1 and falling["shaft_rad_s"][-1] == 0


def test_a_move_straight_after_an_enable_does_not_fight_it():
    _, controller, _ = hoist(faults={"following_error_rad": 0.02})
    controller.enable()
    controller["x"].move(-3)
    controller.wait()
    assert controller["x"].status().position_rad == pytest.approx(-3, abs=COUNT)


def test_the_two_plants_have_the_same_brake():
    def angles(engine):
        _, controller, trace = hoist(engine=engine, brake={"release_s": 0.002, "engage_s": 0.01})
        controller.enable()
        controller.sleep(0.02)
        controller["x"].disable()
        controller.sleep(0.015)
        return trace()["shaft_rad"][-1]

    assert angles("model") == pytest.approx(fallen := angles("fast"), abs=COUNT)
    assert fallen < -2 * COUNT
