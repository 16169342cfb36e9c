"""Moves and speed ramps, as the path accumulators step them."""

import math
import random
from itertools import accumulate

import machines
import numpy as np
import pytest
import ruckig
from plans import COUNTS_PER_RAD, CYCLE_S, ONE, REST, assert_sound, limits, targets

from vernier_servo.host import InputError
from vernier_servo.host.motion import PathState, Profile, limits_for, plan_move, plan_speed
from vernier_servo.host.tuning.design import design
from vernier_servo.spec.protocol.segments import Segment


def random_limits(rng, name="x"):
    speed, acceleration = 10 ** rng.uniform(2, 3), 10 ** rng.uniform(2.5, 5)
    return limits(name, speed, acceleration, acceleration * 10 ** rng.uniform(1, 4))


def optimal_cycles(axis, start, target_rad, profile, unit=1):
    """By Ruckig itself, in seconds and `unit` rad. Now and then it needs a larger unit."""
    raw, rad = 1 / ONE / axis.counts_per_rad / unit, 1 / unit
    task, trajectory = ruckig.InputParameter(1), ruckig.Trajectory(1)
    task.current_position, task.target_position = [start.target * raw], [target_rad * rad]
    task.current_velocity = [(start.velocity + start.acceleration / 2) * raw / CYCLE_S]
    task.max_velocity = [axis.speed_rad_s * rad]
    task.max_acceleration = [axis.acceleration_rad_s2 * rad]
    if profile is Profile.S_CURVE:
        task.current_acceleration = [start.acceleration * raw / CYCLE_S**2]
        task.max_jerk = [axis.jerk_rad_s3 * rad]
    try:
        ruckig.Ruckig(1).calculate(task, trajectory)
    except ruckig.RuckigError:
        return optimal_cycles(axis, start, target_rad, profile, unit * 100)
    return trajectory.duration / CYCLE_S


def checked_move(axis, start, target_rad, profile):
    plan = plan_move([axis], [start], [target_rad], CYCLE_S, profile)
    assert_sound(plan, axis, start, jerk=profile is Profile.S_CURVE)
    assert list(plan.segments("x"))[-1] == Segment(
        round(target_rad * COUNTS_PER_RAD * ONE), 0, 0, 0, 1
    )
    assert abs(plan.cycles - optimal_cycles(axis, start, target_rad, profile)) <= 8
    return plan


@pytest.mark.parametrize("profile", Profile)
def test_seeded_moves_keep_their_limits_end_exactly_and_are_fastest(profile):
    """500 moves from rest, each then given a new target behind it."""
    for seed in range(500):
        rng = random.Random(f"{profile}{seed}")
        axis = random_limits(rng)
        counts = rng.choice([-1, 1]) * rng.choice([0, 1, 3, 10**6, 10 ** rng.uniform(-2, 6)])
        plan = checked_move(axis, REST, counts / COUNTS_PER_RAD, profile)
        start = plan.state("x", rng.choice([plan.cycles // 2, rng.randrange(plan.cycles)]))
        behind = start.target / ONE - math.copysign(10 ** rng.uniform(0, 4), counts)
        checked_move(axis, start, behind / COUNTS_PER_RAD, profile)


@pytest.mark.parametrize("profile", Profile)
def test_the_same_target_again_changes_nothing_even_where_a_phase_ends(profile):
    axis = limits()
    plan = plan_move([axis], [REST], [50], CYCLE_S, profile)
    for cut in accumulate(segment.cycles for segment in plan.segments("x")):
        for cycle in range(max(cut - 2, 0), min(cut + 2, plan.cycles)):
            start = plan.state("x", cycle)
            again = plan_move([axis], [start], [50], CYCLE_S, profile)
            assert_sound(again, axis, start, jerk=profile is Profile.S_CURVE)
            assert targets(again, "x").max() < 50 * COUNTS_PER_RAD + 0.01
            assert abs(cycle + again.cycles - plan.cycles) <= 8


def test_a_move_is_the_same_far_from_zero():
    far = PathState.at_rest(limits().raw_target(2.0**29))
    near = plan_move([limits()], [REST], [1], CYCLE_S)
    there = plan_move([limits()], [far], [2.0**29 + 1], CYCLE_S)
    assert there.cycles == near.cycles
    for one, other in zip(near.segments("x"), there.segments("x"), strict=True):
        assert other.target - far.target == pytest.approx(one.target, abs=ONE * 1e-4)


def test_unlike_axes_move_along_a_line():
    axes = [limits("x"), limits("y", 100, 20_000, 1e5), limits("z")]
    plan = plan_move(axes, [REST] * 3, [80, -30, 0], CYCLE_S)
    x, y, z = (targets(plan, name) for name in "xyz")
    assert abs(y + x * 30 / 80).max() < 1e-4
    assert not z.any()
    for axis in axes:
        assert_sound(plan, axis, REST)


def test_moving_axes_take_new_targets_and_speeds_together():
    for seed in range(20):
        rng = random.Random(seed)
        axes, starts = [random_limits(rng, name) for name in "xyz"], [REST] * 3
        for leg in range(3):
            if leg == 1:
                speeds = [axis.speed_rad_s * rng.choice([0, 1, -1, 0.3]) for axis in axes]
                plan = plan_speed(axes, starts, speeds, CYCLE_S)
            else:
                plan = plan_move(axes, starts, [rng.uniform(-50, 50) for _ in axes], CYCLE_S)
            for axis, start in zip(axes, starts, strict=True):
                assert_sound(plan, axis, start)
            cycle = rng.randrange(plan.cycles)
            starts = [plan.state(name, cycle) for name in plan.axes]


def test_a_ramp_ends_on_its_speed_and_a_halt_at_rest():
    axis = limits()
    ramp = plan_speed([axis], [REST], [-400], CYCLE_S)
    *_, last = ramp.segments("x")
    assert last[1:] == (round(-400 * COUNTS_PER_RAD * CYCLE_S * ONE), 0, 0, 1)
    assert ramp.duration_s == pytest.approx(400 / 8000 + 8000 / 2e6, abs=4 * CYCLE_S)

    later = ramp.state("x", ramp.cycles + 99)
    assert later == (last.target + 100 * last.velocity, last.velocity, 0)
    halt = plan_speed([axis], [later], [0], CYCLE_S)
    assert_sound(halt, axis, later)
    assert not halt.ends["x"].moving
    assert (np.diff(targets(halt, "x")) <= 1e-6).all()


def test_a_start_past_the_speed_limit_is_braked():
    start = PathState(0, round(600 * COUNTS_PER_RAD * CYCLE_S * ONE))
    plan = plan_move([limits()], [start], [200], CYCLE_S)
    assert_sound(plan, limits(speed=600), start)
    assert plan.state("x", 2000).velocity == pytest.approx(start.velocity * 400 / 600)


def test_a_long_move_has_few_rows():
    assert len(list(plan_move([limits()], [REST], [3000], CYCLE_S).segments("x"))) <= 20


@pytest.mark.parametrize(
    ("plan", "value", "message"),
    [
        (plan_move, 11, "axis x: 11 rad is out of range; use -1 to 10"),
        (plan_move, math.nan, "axis x: nan rad is out of range"),
        (plan_speed, -401, "axis x: -401 rad/s is out of range; use -400 to 400"),
    ],
)
def test_refusals(plan, value, message):
    with pytest.raises(InputError, match=message):
        plan([limits(lowest_rad=-1, highest_rad=10)], [REST], [value], CYCLE_S)


@pytest.mark.parametrize("model", machines.MOTORS)
@pytest.mark.parametrize("given", [{}, {"speed_rad_s": 450}, {"acceleration_rad_s2": 3500}])
def test_the_motor_can_meet_all_its_default_limits_at_once(model, given):
    (axis,) = machines.machine(machines.axis(model, limits=given)).axis
    found, motor = limits_for(axis, design(axis, 48_000_000, CYCLE_S, lag_cycles=0.1)), axis.motor
    constant, inertia = motor.torque_constant_nm_per_a, motor.inertia_kg_m2
    amps = (inertia * found.acceleration_rad_s2 + motor.friction_nm) / constant
    volts = motor.resistance_ohm * amps + constant * found.speed_rad_s
    volts += motor.inductance_h * inertia * found.jerk_rad_s3 / constant
    assert 0.2 < amps / axis.drive.current_limit_a < 0.7
    assert 0.4 < volts / axis.drive.supply_v <= 0.9
    assert all(getattr(found, key) == value for key, value in given.items())
