"""The tuning rules, the filters, the keys of `[axis.control]`, and `vservo tune`."""

import math

import numpy as np
import pytest
from loops import on_board, with_law
from machines import MOTORS, axis
from twins import Floating, close, drive_for

from vernier_servo.host.tuning.design import loop_for
from vernier_servo.scripts.plots.tuning import overshoot_percent
from vernier_servo.scripts.simulation.run import settings_on
from vernier_servo.sim_models.reference.linear import Shaper
from vernier_servo.sim_models.reference.path import Cubic
from vernier_servo.spec.errors import InputError

SMOOTH = {"motor": {"friction_nm": 0}}
TORQUE = SMOOTH | {"drive": {"stage": "torque"}}


def margins_of(twin):
    design, law = twin.design, twin.axis.control.code
    return loop_for(twin.axis, twin.cycle_s, design.lag_cycles, law).margins(design.gains(law))


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize("law", ["pd", "pid", "speed"])
@pytest.mark.parametrize("keys", [{}, {"feedback": "sensor"}, {"filter": "fir", "filter_hz": 2000}])
def test_the_aperiodic_rule_allows_for_the_delay_and_the_current_s_lag(model, law, keys):
    description = with_law(law, model, tables=SMOOTH, tuning="aperiodic", **keys)
    job = {"speed": 1e-3} if law == "speed" else {"move": 1e-6}
    outcome = close(Floating(description, adapts=False), 400, **job)
    response = outcome.speed / 1e-3 if law == "speed" else outcome.angle / 1e-6
    assert overshoot_percent(response) < 0.1
    assert response[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("law", ["pd", "pid"])
def test_a_sine_at_the_bandwidth_comes_through_3_db_down(law):
    description = with_law(law, tables=SMOOTH, bandwidth_hz=100)
    twin = Floating(description, adapts=False)
    drive, angles = drive_for(twin), []
    for cycle in range(1200):
        angles.append(drive.angle)
        twin.follow(Cubic(1e-4 * math.sin(math.tau * cycle / 200)))
        drive.pulse(twin.step(drive.angle))
    assert max(angles[-200:]) / 1e-4 == pytest.approx(math.sqrt(0.5), rel=0.01)


def grows(description, lag, gain_db, cycles=500):
    """Whether the reference's loop is unstable round a machine that is lighter by this gain."""
    twin = Floating(description, lag, adapts=False)
    plant = drive_for(twin, inertia_kg_m2=twin.axis.motor.inertia_kg_m2 / 10 ** (gain_db / 20))
    duty = close(twin, cycles, load=lambda _: 1e-9, plant=plant).duty
    _, _, earlier, later = map(np.ptp, np.array_split(duty, 4))
    return later > earlier


@pytest.mark.parametrize("lag", [0, None, 0.5, 1])
@pytest.mark.parametrize(
    ("law", "keys"),
    [
        ("pd", {}),
        ("pid", {}),
        ("pid", {"proportional_ratio": 1, "filter": "low-pass", "filter_hz": 3000}),
        ("speed", {}),
        ("pid", {"feedback": "sensor"}),
    ],
)
def test_the_gain_margin_is_where_a_lighter_machine_turns_unstable(law, keys, lag):
    description = with_law(law, tables=TORQUE, **keys)
    margin_db = margins_of(Floating(description, lag)).gain_margin_db
    assert not grows(description, lag, margin_db - 0.1)
    assert grows(description, lag, margin_db + 0.1)


@pytest.mark.parametrize("lag", [None, 0.5])
def test_the_low_gain_margin_is_where_a_heavier_machine_turns_unstable(lag):
    description = with_law("pid", tables=TORQUE)
    margin_db = margins_of(Floating(description, lag)).low_gain_margin_db
    assert not grows(description, lag, 0.3 - margin_db, cycles=2000)
    assert grows(description, lag, -0.3 - margin_db, cycles=2000)


@pytest.mark.parametrize("rate_hz", [20_000, 50_000])
def test_a_board_with_a_bridge_has_the_gain_margin_that_is_computed(rate_hz):
    def description(**rig):
        tables = SMOOTH | {"rig": rig}
        keys = {"learn_inertia": False, "ringing": "ignore"}
        return with_law("pid", "pittman", rate_hz=rate_hz, tables=tables, **keys)

    def ripple(gain_db):
        lighter = description(inertia_kg_m2=twin.axis.motor.inertia_kg_m2 / 10 ** (gain_db / 20))
        return on_board(lighter, move=0.002, seconds=0.1)["current_a"][-500:].std()

    twin = Floating(description())
    margin_db = margins_of(twin).gain_margin_db
    assert ripple(margin_db - 0.3) < twin.design.current_a / 3 < ripple(margin_db + 0.3)


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize("sensor", ["vernier", "quadrature"])
@pytest.mark.parametrize("law", ["pd", "pid", "speed"])
def test_the_default_stands_half_and_twice_the_inertia(model, sensor, law):
    margins = margins_of(Floating(with_law(law, model, sensor)))
    assert min(margins.gain_margin_db, margins.low_gain_margin_db) > 6.1


def test_the_table_holds_the_steep_line_of_a_quick_motor_with_a_coarse_sensor():
    motor = {"torque_constant_nm_per_a": 0.4, "inertia_kg_m2": 1.6e-5}
    tables = {"motor": motor, "encoder": {"lines": 12}}
    design = settings_on(with_law("switching", rate_hz=50_000, tables=tables)).designs[0]
    distance, speed = design.table[0]
    assert speed / distance < 24 / 0.4 * 48 / math.tau < design.straight_rad_s


@pytest.mark.parametrize(("kind", "left"), [("notch", 0.02), ("fir", 0), ("low-pass", 0.71)])
def test_a_filter_passes_a_steady_current_and_cuts_its_frequency(kind, left):
    shaping = settings_on(with_law("pd", filter=kind, filter_hz=250)).designs[0].filter
    steady, wave = Shaper(shaping), Shaper(shaping)
    step = np.array([steady.step(1) for _ in range(800)])
    assert step[-1] == pytest.approx(1)
    assert np.sum(1 - step) == pytest.approx(shaping.lag_cycles)
    swings = [wave.step(math.sin(math.tau * cycle / 80)) for cycle in range(800)]
    assert max(swings[-80:]) == pytest.approx(left, abs=0.005)


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [
        ("switching", {"kp": 1}, 'kp: the switching law has none; remove it or use "pd" or'),
        ("pd", {"ki": 1}, "ki: the pd law has none"),
        ("pid", {"ki": 0}, 'or law = "pd"'),
        ("pid", {"kd": 0}, "kd: 0 is out of range"),
        ("pid", {"bandwidth_hz": 9, "tuning": "double-ratios"}, "sets its own"),
        ("pid", {"derivative_s": 1e-3}, 'it needs feedback = "sensor"'),
        ("pid", {"filter": "fir"}, "filter_hz: missing"),
        ("pid", {"filter_hz": 100}, "filter: missing"),
        ("pid", {"filter": "fir", "filter_hz": 30}, "filter_hz: 30 is out of range; use 39.2"),
        ("switching", {"return_table": [1, 2]}, "return_table: use pairs of numbers"),
        ("switching", {"return_table": [[0, 0]]}, "return_table: distances must rise"),
        ("switching", {"return_table": [[2, 1], [1, 2]]}, "return_table: distances must rise"),
        ("switching", {"return_table": [[1, 1]], "return_function": "line"}, "remove one key"),
    ],
)
def test_keys_that_disagree_are_refused(law, keys, message):
    with pytest.raises(InputError, match=r"axis\[0\]\.control\.") as refusal:
        settings_on(with_law(law, **keys))
    assert message in str(refusal.value)


def test_tune_prints_gains_that_give_the_same_loop_as_keys(vservo, machine_file, tmp_path):
    (first,) = vservo("tune", machine_file(), "--bandwidth", 80, "--json").json["axes"]
    assert (first["law"], first["bandwidth_hz"]) == ("pid", pytest.approx(80, rel=1e-3))
    assert first["rise_time_s"] == pytest.approx(0.34 / 80, rel=0.03)
    assert (tmp_path / "out" / "tune.png").read_bytes().startswith(b"\x89PNG")

    keys = {key: first[key] for key in ("law", "kp", "ki", "kd")}
    outcome = vservo("tune", machine_file(axis(control=keys)))
    assert outcome.code == 0
    assert (
        f"bandwidth 80 Hz; a small step rises in {1e3 * first['rise_time_s']:.3g} ms" in outcome.out
    )
    assert f"phase margin {first['phase_margin_deg']:.0f}°" in outcome.out


@pytest.mark.parametrize(
    ("control", "options", "message"),
    [
        ({"law": "speed", "kp": 1}, [], "the loop would be unstable"),
        ({}, ["--law", "pd", "--bandwidth", 9000], "no aperiodic setting is faster"),
        ({}, ["--bandwidth", "nan"], "--bandwidth: nan is out of range"),
        ({}, ["--bandwidth", 50, "--rule", "double-ratios"], "give one of the two"),
    ],
)
def test_tune_refuses_what_cannot_work(vservo, machine_file, tmp_path, control, options, message):
    outcome = vservo("tune", machine_file(axis(control=control)), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.message
    assert not (tmp_path / "out").exists()
