"""The golden control cycle against the float reference in closed loop, and the laws' forms."""

import numpy as np
import pytest
from loops import TURN, with_law
from simulated import COUNT
from twins import Floating, Golden, close, drive_for

from vernier_servo.sim_models.golden.control.cycle import control_cycle
from vernier_servo.sim_models.golden.control.inputs import Inputs
from vernier_servo.spec.formats import ADC, UNIT

SMOOTH = {"motor": {"friction_nm": 0}}
TORQUE = SMOOTH | {"drive": {"stage": "torque"}}

# The law, the counts by which the two shafts may differ, and the keys. Each bound is about three
# times the largest difference seen. A relay makes the last bit count.
RELAY, PULSES = 0.17, 0.3
CASES = {
    "switching": ("switching", RELAY, {}),
    "unequal": ("switching", RELAY, {"braking_ratio": 0.5}),
    "switching, filtered": ("switching", 0.07, {"filter": "notch", "filter_hz": 900}),
    "table": ("switching", RELAY, {"return_function": "parabola"}),
    "pulse": ("pulse", PULSES, {}),
    "pulse, measured": ("pulse", PULSES, {"centre_pulses": "measured", "order": 3}),
    "pd": ("pd", 0.004, {}),
    "pid": ("pid", 0.018, {"tuning": "aperiodic"}),
    "pid, sensor": ("pid", 0.001, {"feedback": "sensor", "derivative_s": 1e-4}),
    "pid, fir": ("pid", 0.003, {"filter": "fir", "filter_hz": 900, "proportional_ratio": 0.5}),
    "speed": ("speed", 0.025, {"proportional_ratio": 0.7}),
    "speed, low-pass": ("speed", 0.003, {"filter": "low-pass", "filter_hz": 800}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("model", "tables"), [("pittman", SMOOTH), ("re25", TORQUE)])
def test_the_golden_model_stays_near_the_reference(case, model, tables):
    law, bound, keys = CASES[case]
    description = with_law(law, model, tables=tables, **keys)
    job = {"speed": 30} if law == "speed" else {"move": TURN / 10}
    golden, exact = (
        close(make(description), 800, load=lambda n: 0.01 * (n > 650), **job)
        for make in (Golden, Floating)
    )
    assert abs(golden.angle - exact.angle).max() <= bound * COUNT
    reached = golden.speed[640] / 30 if law == "speed" else golden.angle[640] / job["move"]
    assert reached == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("case", ["switching", "pulse", "pd", "pid", "speed"])
def test_both_feed_a_path_s_acceleration_and_the_friction_forward(case):
    law, bound, keys = CASES[case]
    description = with_law(law, "pittman", **keys)
    friction_nm = description.axis[0].motor.friction_nm
    job = {"speed": 1, "acceleration": 2000, "load": lambda _: friction_nm}
    golden, exact = (close(make(description), 500, **job) for make in (Golden, Floating))
    assert abs(golden.angle - exact.angle).max() <= bound * COUNT
    assert golden.speed[-1] == pytest.approx(51, rel=0.03)


def test_both_give_the_torque_law_s_current():
    description = with_law("torque", "pittman", tables=SMOOTH)
    golden, exact = Golden(description), Floating(description)
    golden.r.torque, exact.controller.torque = UNIT.encode(0.4), 0.4
    ours, theirs = (close(each, 300) for each in (golden, exact))
    assert abs(ours.angle - theirs.angle).max() <= 0.0005 * COUNT
    assert ours.speed[-1] == pytest.approx(0.4 * 3 * 0.0365 / 18.18e-6 * 300 * 50e-6, rel=0.02)


def run(move, tables=SMOOTH, cycles=1500, law="switching", **keys):
    description = with_law(law, tables=tables, **keys)
    return close(Golden(description), cycles, move=move)


def braking(outcome):
    """The mean deceleration from 80 % of the peak speed to 20 %, in rad/s²."""
    speeds = abs(outcome.speed[abs(outcome.speed).argmax() :])
    return (
        0.6 * speeds[0] / (np.sum((speeds < 0.8 * speeds[0]) & (speeds > 0.2 * speeds[0])) * 50e-6)
    )


def test_forward_and_backward_moves_can_brake_unequally():
    forward, backward = (braking(run(rad, braking_ratio=0.5)) for rad in (3, -3))
    assert forward / backward == pytest.approx(0.5, rel=0.05)
    assert backward == pytest.approx(braking(run(3)), rel=0.05)


MISLED = pytest.mark.xfail(strict=True, reason="the estimator takes the load for a lighter machine")


@pytest.mark.parametrize(
    ("learns", "held_cycles"), [(False, 1), (True, 200), pytest.param(True, 1, marks=MISLED)]
)
def test_a_load_takes_its_part_of_the_braking(learns, held_cycles):
    golden = Golden(with_law("switching", tables=SMOOTH, learn_inertia=learns))
    loaded = {"load": lambda _: -0.025, "plant": drive_for(golden)}
    close(golden, held_cycles, **loaded)
    helped = close(golden, 1500, move=3, **loaded)
    assert helped.angle.max() == pytest.approx(3, abs=COUNT)
    assert braking(helped) / braking(run(3)) == pytest.approx(1 - 0.025 / 0.0585, rel=0.05)


def test_the_shaft_follows_a_table_of_the_user_s():
    outcome = run(2, return_table=[[0.01, 5], [0.5, 50], [1, 60]])
    for distance, speed in ((1.5, 60), (0.75, 55), (0.25, 27)):
        assert np.interp(2 - distance, outcome.angle, outcome.speed) == pytest.approx(
            speed, rel=0.03
        )


def test_a_straight_return_function_gives_a_speed_in_proportion():
    outcome = run(2, SMOOTH | {"limits": {"speed_rad_s": 100}}, return_function="line")
    cycles = np.interp([1.8, 1.9, 1.95, 1.975], outcome.angle, range(len(outcome.angle)))
    halvings = np.diff(cycles)  # of the distance, which then all take the same time
    assert halvings == pytest.approx(halvings[0], rel=0.01)


def test_the_back_emf_helps_a_weak_supply_to_brake():
    weak = SMOOTH | {"drive": {"supply_v": 5, "current_limit_a": 5}}
    plain, helped = (run(4, weak, return_function=name) for name in ("computed", "back-emf"))
    assert braking(helped) > 1.25 * braking(plain)
    assert helped.angle.max() == pytest.approx(4, abs=COUNT)


def test_the_acceleration_error_halves_a_slow_winding_s_overshoot():
    slow = {"motor": {"friction_nm": 0, "inductance_h": 0.01}}
    with_it, without = (
        run(0.2, slow, 600, acceleration_error=on).angle.max() - 0.2 for on in (True, False)
    )
    assert with_it < 3 * COUNT < without / 2


@pytest.mark.parametrize(("kind", "long_pulses"), [("counted", 3), ("none", 10)])
def test_the_flow_chart_sends_its_long_pulses_and_then_creeping_centre_pulses(kind, long_pulses):
    keys = {"centre_pulses": kind, "pulse_offset": 0.1, "creep_per_s": 40}
    duties = run(1, cycles=10, law="pulse", **keys).duty
    expected = 0.002 * np.arange(10) + 0.1 * (np.arange(10) < long_pulses)
    assert duties == pytest.approx(expected, abs=1e-5)


def test_the_first_order_has_no_creep_and_the_bias_unbalances_the_second():
    keys = {"cycles": 11, "law": "pulse", "pulse_offset": 0.1, "creep_per_s": 40}
    assert run(1, order=1, **keys).duty[5:] == pytest.approx(0, abs=1e-5)
    up, down = (np.diff(run(rad, creep_bias=0.5, **keys).duty[5:]) for rad in (1, -1))
    assert [up.mean(), down.mean()] == pytest.approx([0.003, -0.001], abs=1e-5)


def test_the_third_order_quietens_the_pulses_at_rest():
    second, third = (
        run(0.1, law="pulse", centre_pulses="measured", order=order).duty[-300:].std()
        for order in (2, 3)
    )
    assert third < 0.7 * second


@pytest.mark.parametrize("model", ["re25", "pittman", "re40"])
def test_a_current_sensor_makes_up_for_a_hot_winding(model):
    def current(**sensor):
        tables = SMOOTH | {"motor": {"inertia_kg_m2": 1e-3, "friction_nm": 0}} | sensor
        description = with_law("torque", model, tables=tables)
        golden = Golden(description)
        axis, r, amps = golden.axis, golden.r, [0]
        drive = drive_for(golden, resistance_ohm=1.4 * axis.motor.resistance_ohm)
        amps_per_rad_s = 1e-3 / (golden.cycle_s * axis.motor.torque_constant_nm_per_a)
        for _ in range(300):
            r.torque, speed = UNIT.encode(0.5), drive.speed
            reading = round((0.5 + amps[-1] / 30) * 2**ADC.bits)
            control_cycle(r, Inputs(0, 1800, True, True, False, False, False, adc_reading=reading))
            drive.pulse(golden.read("duty"))
            amps.append((drive.speed - speed) * amps_per_rad_s)
        return np.array(amps) / axis.drive.current_limit_a

    assert current()[-1] == pytest.approx(0.5 / 1.4, rel=0.03)
    sensed = current(current_sensor={"span_a": 30})
    assert sensed[100:] == pytest.approx(0.5, rel=0.02)
    assert sensed.max() < 0.53
