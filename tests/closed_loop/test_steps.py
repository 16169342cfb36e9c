"""Position steps with no motion profile, and with no hand tuning."""

import math

import numpy as np
import pytest
from machines import MOTORS, axis, machine
from simulated import COUNT, running, simulate, traces

from vernier_servo.scripts.simulation.compare import compare
from vernier_servo.spec.formats import PATH_POSITION, POSITION, WORD_BITS

# test_switching_law.py and test_sensors.py hold more steps to tighter bounds.
STEPS = [
    *((motor, n, "fast") for motor in ("re25", "pittman") for n in (0.1, -0.1, 1, -1, 10, -10)),
    ("re25", 0.1, "hdl"),
    pytest.param("pittman", -1, "hdl", marks=pytest.mark.long),
    pytest.param("re25", 10, "hdl", marks=pytest.mark.long),
]


@pytest.mark.parametrize(("motor", "turns", "engine"), STEPS)
def test_a_step_with_a_vernier_is_near_the_minimum_time(motor, turns, engine):
    (summary,), _ = simulate(machine(axis(motor)), engine, move_rad=turns * math.tau)
    assert not summary.fault
    assert summary.settling_time_s <= 1.25 * summary.minimum_time_s
    assert summary.overshoot_counts <= 2
    assert summary.peak_current_a <= 1.1 * MOTORS[motor]["drive"]["current_limit_a"]


@pytest.mark.parametrize(("motor", "turns", "engine"), STEPS)
def test_a_step_settles_on_quadrature(motor, turns, engine):
    (summary,), _ = simulate(machine(axis(motor, "quadrature")), engine, move_rad=turns * math.tau)
    assert not summary.fault
    assert summary.settling_time_s <= 1.5 * summary.minimum_time_s


def test_both_simulators_agree_within_a_count():
    (gateware, model) = (simulate(machine(), e, move_rad=1)[1][0] for e in ("hdl", "model"))
    assert len(gateware) == len(model)
    assert abs(gateware["shaft_rad"] - model["shaft_rad"]).max() < COUNT


def place(controller, raw):
    """Preset the position to an exact raw value while the axis holds."""
    device = controller.session.device
    device.write(0, {"position": raw, "target": raw << WORD_BITS})
    return device


@pytest.mark.parametrize("edge", [0, 1 << 28, 1 << 32, POSITION.lowest], ids=hex)
def test_position_reads_are_whole_across_a_carry_and_the_end_of_the_range(edge):
    description = machine(axis(sensor="quadrature"))
    board, controller = running(description, "hdl")
    controller["x"].step_speed(20)
    controller.sleep(0.02)
    board.take_samples()
    device = place(controller, POSITION.wrap(edge - 30 * POSITION.one))
    reads = [device.read(0, "cycle", "position", "error", "motion") for _ in range(50)]

    words = board.take_samples()["words"].tolist()
    controller.sleep(0.001)
    words += board.take_samples()["words"].tolist()
    held = {row[0]: POSITION.join(row[6:8]) for row in words}
    assert all(read["position"] == held[read["cycle"]] for read in reads)
    from_edge = [POSITION.wrap(read["position"] - edge) for read in reads]
    assert from_edge == sorted(from_edge) and from_edge[0] < 0 < from_edge[-1]
    assert all(abs(read["error"]) < 2 * POSITION.one for read in reads)
    assert all(0 < read["motion"] < POSITION.one for read in reads)


def test_a_move_far_from_zero_is_the_same_move():
    def short_move(start):
        board, controller = running(machine(), "hdl")
        device = place(controller, start)
        end = PATH_POSITION.wrap(start + 100 * POSITION.one << WORD_BITS)
        device.write(0, {"target": end})
        controller.sleep(0.02)
        assert device.read(0, "target")["target"] == end
        (trace,) = traces(board, machine())
        return trace["duty"], trace["shaft_rad"]

    # Neither start has a byte that a frame would escape, so both commands take the same time.
    near, far = short_move(0), short_move(POSITION.highest + 1 - 48 * POSITION.one)
    assert np.array_equal(near, far)
    assert near[1][-1] == pytest.approx(100 * COUNT, abs=COUNT / 2)


@pytest.mark.parametrize("sensor", ["vernier", "quadrature"])
def test_a_sensor_that_is_wired_backwards_can_be_read_backwards(sensor):
    table = axis(sensor=sensor, encoder={"reversed": True}, rig={"encoder_reversed": True})
    (summary,), _ = simulate(machine(table), move_rad=-math.tau * 1.2)
    assert summary.settling_time_s <= 1.25 * summary.minimum_time_s
    assert not compare(machine(table), seed=2, cycles=600).first
