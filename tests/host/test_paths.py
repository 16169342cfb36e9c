"""Paths through tables of points."""

import numpy as np
import pytest
from plans import COUNTS_PER_RAD, CYCLE_S, ONE, REST, assert_sound, counts_at, limits, targets
from scipy.interpolate import CubicSpline

from vernier_servo.host import InputError
from vernier_servo.host.motion import PathState, PathTable, plan_path
from vernier_servo.spec.protocol.segments import Segment

AXES = [limits("x"), limits("y", 300, 3000, 1e6, jerk_binds_paths=False)]
TIMES = np.arange(1001) * 1e-3
CIRCLE = {"x": 5 * np.cos(20 * TIMES), "y": 5 * np.sin(20 * TIMES)}


def planned(positions, times=None, velocities=None, *, linear=False, axes=AXES, start=REST):
    """Checks what holds for every path."""
    table = PathTable.from_arrays(positions, times, velocities)
    plan = plan_path(axes, [start] * len(axes), table, CYCLE_S, linear)
    assert plan.axes == tuple(positions)
    for axis in axes[: len(positions)]:
        assert_sound(plan, axis, start, jerk=False, slack=1e-5)
        *_, last = plan.segments(axis.name)
        assert last == Segment(round(positions[axis.name][-1] * COUNTS_PER_RAD * ONE), 0, 0, 0, 1)
    return plan


def miss(plan, name, times, positions_rad):
    """In counts."""
    found = counts_at(plan, name, plan.lead_in_cycles + np.asarray(times) / CYCLE_S)
    return abs(found - np.asarray(positions_rad) * COUNTS_PER_RAD).max()


def test_a_path_from_rest_at_the_shaft_keeps_its_own_times():
    times, points = [0, 0.3, 0.41234, 1], [0, 20, -3, 7]
    plan = planned({"x": points}, times)
    assert (plan.lead_in_cycles, plan.cycles, plan.lead_out_cycles) == (0, 20_001, 0)
    spline = CubicSpline(times, points, bc_type="clamped")(np.arange(plan.cycles) * CYCLE_S)
    assert abs(targets(plan, "x") - spline * COUNTS_PER_RAD).max() < 1e-4


@pytest.mark.parametrize("start", [REST, PathState(5 * ONE, -3 * ONE, ONE // 1000)])
def test_a_dense_circle_in_motion_gets_leads_and_few_rows(start):
    plan = planned(CIRCLE, TIMES, start=start)
    assert plan.lead_in_cycles > 0 and plan.lead_out_cycles > 0
    assert plan.lead_in_cycles % 20 == 0
    during = slice(plan.lead_in_cycles, -plan.lead_out_cycles)
    angles = 20 * np.arange(20_001) * CYCLE_S
    assert abs(targets(plan, "x")[during] - 5 * np.cos(angles) * COUNTS_PER_RAD).max() < 0.025
    assert plan.peak_segments_per_s < 250
    assert list(plan.segments("y")) == list(plan.segments("y"))


def test_points_that_are_closer_than_cycles_merge():
    times = np.arange(100_001) * 1e-5  # three blocks of the spline
    points = 1 - np.cos(4 * np.pi * times)
    plan = planned({"x": points}, times)
    assert miss(plan, "x", times, points) < 0.025
    assert plan.peak_segments_per_s < 100


def test_uneven_and_noisy_points_are_all_met():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        times = np.cumsum(rng.uniform(0.002, 0.03, 80))
        points = 3 * np.sin(9 * times) + rng.normal(0, 3e-4, 80)
        assert miss(planned({"x": points}, times), "x", times - times[0], points) < 0.025


def test_given_velocities_are_met():
    times, points, speeds = [0, 0.1, 0.25], [1, 9, 2], [400, -20, 150]
    plan = planned({"x": points}, times, {"x": speeds}, axes=[limits(acceleration=2e4)])
    assert miss(plan, "x", times, points) < 1e-3
    for time, speed in zip(times, speeds, strict=True):
        state = plan.state("x", plan.lead_in_cycles + round(time / CYCLE_S))
        assert state.velocity / ONE / COUNTS_PER_RAD / CYCLE_S == pytest.approx(speed, abs=0.5)


def test_an_hour_ends_exactly_on_its_last_point():
    times = np.arange(3601.0)
    points = 300 * times + 50 * np.sin(times / 3)
    plan = plan_path(
        AXES, [REST] * 2, PathTable.from_arrays({"x": points}, times), CYCLE_S * 1.0001
    )
    cycles, last = 0, None
    for segment in plan.segments("x"):
        if last:  # each segment takes up where the one before would have gone on
            assert abs(last.target_after(last.cycles) - segment.target) < 1e-4 * ONE
        cycles, last = cycles + segment.cycles, segment
    assert cycles == plan.cycles > 71_990_000
    assert last == Segment(round(points[-1] * COUNTS_PER_RAD * ONE), 0, 0, 0, 1)


@pytest.mark.parametrize("points", [CIRCLE, {"x": [0, 90, 90, -90, 0]}, {"x": [0, 1e-3]}])
def test_the_limits_time_a_path_that_has_no_times(points):
    plan = planned(points)
    path = np.array([targets(plan, name)[plan.lead_in_cycles :] for name in points])
    shares = [
        abs(np.diff(line, order)).max() / axis.rates(CYCLE_S)[order - 1]
        for line, axis in zip(path, AXES, strict=False)
        for order in (1, 2, 3)
        if order < 3 or axis.jerk_binds_paths
    ]
    assert max(shares) > 0.9
    steps = np.diff(path)
    for point in np.array(list(points.values())).T[::25] * COUNTS_PER_RAD:
        away = point[:, None] - path[:, :-1]
        along = ((away * steps).sum(0) / ((steps**2).sum(0) + 1e-30)).clip(0, 1)
        assert np.linalg.norm(away - along * steps, axis=0).min() < 0.1


def test_merged_rows_keep_the_limits_where_the_path_runs_close_to_them():
    angles = np.arange(20_000) * 0.02
    plan = planned({"x": np.round(5 * np.cos(angles), 6), "y": np.round(5 * np.sin(angles), 6)})
    steepest = max(abs(segment.acceleration) for segment in plan.segments("y")) / ONE
    assert 0.9 < steepest / AXES[1].rates(CYCLE_S).acceleration <= 1 + 1e-6


def test_timed_lines_are_straight_with_rounded_corners():
    plan = planned({"x": [0, 10, 10, 0]}, [0, 0.1, 0.2, 0.4], linear=True)
    assert miss(plan, "x", [0.02, 0.08, 0.15, 0.3], [2, 8, 10, 5]) < 0.025
    corner = 100**2 / 8 / 8000 * COUNTS_PER_RAD
    assert miss(plan, "x", [0.1], [10]) == pytest.approx(corner, rel=1e-3)


def test_dense_lines_may_start_in_motion():
    assert miss(planned(CIRCLE, TIMES, linear=True), "y", TIMES, CIRCLE["y"]) < 0.1


def test_lines_with_no_times_stop_on_each_corner():
    plan = planned({"x": [0, 40, 40, 0], "y": [0, 0, 0.5, 0.5]}, linear=True)
    x, y = targets(plan, "x") / COUNTS_PER_RAD, targets(plan, "y") / COUNTS_PER_RAD
    assert np.min([abs(y), abs(x - 40), abs(y - 0.5)], axis=0).max() < 1e-4


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize(("points", "times"), [([3], [7]), ([3, 3], None), ([3, 3], [0, 1e-8])])
def test_a_path_of_one_place_is_a_move(points, times, linear):
    assert planned({"x": points}, times, linear=linear).duration_s < 0.05


@pytest.mark.parametrize(
    ("points", "times", "speeds", "message"),
    [
        (
            [0, 1, 2, 90, 91],
            [0, 1, 2, 2.1, 3],
            None,
            "row 3: axis x needs 880 rad/s, past its speed",
        ),
        ([0, 1, 0], [0, 1, 1.01], [0, 0, 0], r"row 2: .* 60000 rad/s².*acceleration_rad_s2 = 8000"),
        ([0, 0, 1e-3], [0, 1, 1.001], [0, 0, 0], r"row 2: .* 1.2e\+07 rad/s³, past its jerk limit"),
        ([0, 101, 0], [0, 1, 2], None, r"row 1: axis x is at 101 rad.*highest_rad = 100"),
        ([0, 100, 100, 0], [0, 1, 2, 3], None, "row 2: axis x swings to 125 rad, past its soft"),
        ([0, 50], [0, 1], [100, 0], r"row 0: axis x needs a run-up from -0.8.*lowest_rad = 0"),
        ([0, 100], [0, 1], [0, 100], "row 1: axis x cannot stop before 100.[3-9]"),
        ([0, 1], [0, 1], [0, 1e300], "row 1: axis x needs 1e[+]300 rad/s"),
        ([0, np.nan], [0, 1], None, "row 1: nan is not allowed"),
        ([0, 1, 2], [0, 1, 1], None, "row 2: the time 1 s follows 1 s; make times rise$"),
        ([0, 1], [0, 1e7], None, "row 1: the path lasts over 1,000,000 s"),
        ([0, 1], [0, 1, 2], None, "the columns differ in length"),
        ([0, 1], None, [0, 0], "velocities need times"),
        ([[0, 1]], None, None, "the positions of x are not a row of numbers"),
        ([], None, None, "has no points"),
    ],
)
def test_refusals_name_the_row_and_the_limit(points, times, speeds, message):
    with pytest.raises(InputError, match=message):
        planned(
            {"x": points},
            times,
            speeds and {"x": speeds},
            axes=[limits(lowest_rad=0, highest_rad=100)],
        )


def test_lines_are_refused_where_their_corners_do_not_fit():
    with pytest.raises(InputError, match=r"row 2: axis x needs 10000\.25 rad/s², past its acc"):
        planned({"x": [0, 1, 2, 0]}, [0, 1, 1.01, 3], linear=True)


def test_an_unknown_axis_is_refused():
    with pytest.raises(InputError, match="there is no axis w; use x, y"):
        planned({"w": [0, 1]})
