"""The float baselines, and the figures that the benchmark takes from any controller."""

import math

import numpy as np
import pytest

from vernier_servo.scripts.benchmarks import baselines, motors
from vernier_servo.scripts.benchmarks.trials import CRAWL_RAD_S, LIMITS, Course, Trial
from vernier_servo.sim_models.baselines import STEP_S, Cascade, Pid, Record, Trapezoid, run
from vernier_servo.sim_models.baselines.laws import Reference
from vernier_servo.sim_models.baselines.rig import Rig
from vernier_servo.sim_models.plant.motor import Motor
from vernier_servo.spec.simulation.plant import HIGH, LOW, Plant

AXIS = motors.machine("pittman").axis[0]
COUNT = 1 / AXIS.encoder.counts_per_rad
GAINS = {
    Pid: {"kp": 0.03, "ki": 0.001, "kd": 0.3},
    Cascade: {
        "position": 0.03,
        "speed": 0.08,
        "integral": 0.01,
        "observer": 0.4,
        "observer_speed": 0.1,
    },
}


def lanes(*values):
    return [np.array([value], float) for value in values]


def settings(law):
    keys = GAINS[law] | {"acceleration": 0.7, "deceleration": 0.7, "current_lag_s": 1e-4}
    return dict(zip(keys, lanes(*keys.values()), strict=True))


def figures(law, chosen):
    records = baselines.records(AXIS, law, chosen, list(Trial))
    return Course(AXIS, law.CYCLE_S).figures(records)


def test_at_the_full_supply_the_rig_is_the_plant_that_the_gateware_drives():
    axis = motors.machine("pittman", drive={"current_limit_a": 50}).axis[0]
    rig, motor = Rig(axis, 1), Motor(Plant.of(axis))
    motor.load_nm = 0.02
    for _ in range(400):
        rig.step(*lanes(50), 0.02)
        for _ in range(5):
            motor.advance(STEP_S / 5, HIGH | LOW << 2)
    assert [*rig.angle, *rig.speed] == pytest.approx([motor.angle, motor.speed], rel=2e-3)


def test_the_current_loop_keeps_to_the_limit_and_friction_holds_the_shaft():
    rig = Rig(AXIS, 2)
    for _ in range(20):
        rig.step(np.array([-100, 0.1]), 0)
    assert rig.current == pytest.approx([-AXIS.drive.current_limit_a, 0.1], rel=1e-3)
    assert rig.angle[0] < 0 == rig.angle[1]


@pytest.mark.parametrize("speed", [-40, -0.7, 3])
def test_time_stamps_give_a_steady_speed_exactly(speed):
    rig, law = Rig(AXIS, 1), Pid(AXIS, settings(Pid), 1)
    for step in range(200):
        rig.speed[:] = speed
        rig.step(*lanes(0), -math.copysign(AXIS.motor.friction_nm, speed))
        if step % 8 == 0:
            law.step(rig, Reference(*lanes(0, 0, 0)))
    assert law.speed == pytest.approx(speed, rel=1e-6)
    assert abs(rig.measured - rig.angle) <= COUNT / 2


@pytest.mark.parametrize(("distance", "peak"), [(0, 0), (0.75, 10), (30, 20)])
def test_a_trapezoid_keeps_its_limits_and_arrives(distance, peak):
    positions, speeds = Trapezoid(*lanes(distance, 20, 100, 200)).at(np.arange(-1, 2000) / 1e3)
    assert (positions[0], positions[-1], speeds[-1]) == pytest.approx((0, distance, 0))
    assert speeds.max() == pytest.approx(peak)
    assert np.diff(positions) * 1e3 == pytest.approx((speeds[1:] + speeds[:-1]) / 2, abs=1e-6)
    assert -200.001 < np.diff(speeds).min() * 1e3 <= np.diff(speeds).max() * 1e3 < 100.001


@pytest.mark.parametrize(("law", "delay"), [(Pid, 0), (Cascade, 1)])
def test_a_law_acts_its_delay_after_the_tick_that_sees_a_count(law, delay):
    record = run(AXIS, law, settings(law), Trapezoid(*lanes(0, 1, 1, 1)), lambda _: 0.03, 0.01)
    seen_s = record.time_s[np.argmax(abs(record.shaft_rad) > COUNT / 2)]
    acting_s = record.time_s[np.argmax(abs(record.current_a) > 0.005)]
    assert acting_s == pytest.approx((math.ceil(seen_s / law.CYCLE_S - 1e-9) + delay) * law.CYCLE_S)


@pytest.mark.parametrize("law", [Pid, Cascade])
def test_a_law_follows_settles_and_takes_up_a_load(law):
    found = figures(law, settings(law))
    assert 1 < found["settling_ratio"] < 2
    assert found["following_error_counts"] < 3
    assert found["load_remainder_counts"] < 1 < found["load_error_counts"]


def test_the_search_is_stiffer_than_mild_gains_and_keeps_the_limits():
    tuned = baselines.tune(AXIS, Cascade, quiet=False, generations=6)
    found = figures(Cascade, dict(zip(tuned, lanes(*tuned.values()), strict=True)))
    assert all(found[name] <= limit for name, limit in LIMITS.items())
    assert found["load_error_counts"] < figures(Cascade, settings(Cascade))["load_error_counts"]


def test_the_pid_can_be_as_stiff_as_a_real_one():
    """LinuxCNC's `pid` at 1 kHz, tuned for 6 dB of gain margin, yields 3.6 counts on this motor."""
    chosen = settings(Pid) | dict(zip(("kp", "ki", "kd"), lanes(0.2, 0.007, 0.66), strict=True))
    found = figures(Pid, chosen)
    assert found["load_error_counts"] < 1.3 * 3.6
    assert found["load_remainder_counts"] < found["load_error_counts"] / 2


def test_figures_of_made_up_records():
    course = Course(AXIS, 1e-4)
    time_s = np.arange(4000) * 1e-4
    column, wave = time_s[:, None], np.resize([1.0, -1.0], 4000)[:, None]
    # The first lane is three counts past until 50 ms, and the second for ever.
    errors = COUNT * 3 * (column < [0.05 - 1e-9, 1])
    speeds, currents = CRAWL_RAD_S * (1 + wave * [0.5, 0]), 1 + wave * [0.3, 0]
    records = {
        trial: Record(time_s, trial.distance_rad, trial.distance_rad + errors, speeds, currents)
        for trial in Trial
    }
    found = course.figures(records)
    assert found["settling_ratio"] == pytest.approx(
        [0.05 / course.minimum_time_s(Trial.STEP), np.inf]
    )
    for name in ("overshoot_counts", "load_error_counts", "following_error_counts"):
        assert found[name] == pytest.approx([3, 3])
    assert found["load_remainder_counts"] == pytest.approx([1.5, 3], abs=0.02)
    assert found["speed_ripple"] == pytest.approx([0.5, 0])
    assert found["current_ripple"] == pytest.approx([0.1, 0], abs=1e-4)
