"""The time that a driver takes from each pulse, in both plants."""

import pytest
from machines import axis, machine
from plants import SOLVERS, Hold, solve
from simulated import connected, traces

from vernier_servo.spec.simulation.plant import Plant

PERIOD_S, LOSS_NS = 50e-6, 2000
LOCKED = {"friction_nm": 10}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("pulse_s", "left_s"), [(10e-6, 8e-6), (1.5e-6, 0)])
def test_a_pulse_is_shorter_by_the_loss(solver, pulse_s, left_s):
    drive = {"stage": "in1-in2", "driver_loss_ns": LOSS_NS}
    described = machine(axis(drive=drive, rig=LOCKED)).axis[0]
    run = solve(
        solver, Plant.of(described), [Hold(0b01, pulse_s), Hold(0b11, PERIOD_S - pulse_s)] * 30
    )
    mean_a = (run.charge[-1] - run.charge[-3]) / PERIOD_S
    assert mean_a == pytest.approx(24 * left_s / PERIOD_S / 2.32, abs=1e-3)


@pytest.mark.parametrize("stage", ["in1-in2", "in-enable", "antiphase"])
@pytest.mark.parametrize("real_ns", [LOSS_NS, 0])
def test_the_duty_makes_up_for_just_the_loss_that_the_file_gives(stage, real_ns):
    drive, rig = {"stage": stage, "driver_loss_ns": LOSS_NS}, LOCKED | {"driver_loss_ns": real_ns}
    described = machine(axis("pittman", drive=drive, rig=rig, control={"law": "torque"}))
    board, controller = connected(described)
    controller.enable()
    controller["x"].push(1)
    board.wait(0.01)
    excess_a = 24 * (LOSS_NS - real_ns) * 1e-9 / PERIOD_S / 3.65 * (1 + (stage == "antiphase"))
    assert traces(board, described)[0]["current_a"][-1] == pytest.approx(1 + excess_a, abs=0.02)
