"""Identification of simulated machines that differ from their files."""

import math

import numpy as np
import pytest
from machines import MOTORS, axis, machine
from simulated import COUNT, PORTS, board_for, simulate, traces

from vernier_servo.host import Controller, ServoError, State, load_machine
from vernier_servo.host.files.machine_edit import changed
from vernier_servo.host.identification import Envelope, identify
from vernier_servo.host.identification.mode import find_mode
from vernier_servo.host.identification.rigid import Motor
from vernier_servo.spec.simulation.plant import Plant


def inertia(motor, times=1):
    return times * MOTORS[motor]["motor"]["inertia_kg_m2"]


def coupling(motor, hertz, load_share, sensor):
    whole, rad_s = inertia(motor), math.tau * hertz
    reduced = whole * load_share * (1 - load_share)
    return {
        "load_inertia_kg_m2": whole * load_share,
        "stiffness_nm_per_rad": reduced * rad_s**2,
        "damping_nm_s_per_rad": 2 * 0.02 * reduced * rad_s,
        "sensor": sensor,
    }


def measure(described, engine="fast", **allowed):
    """The findings, the trace, and the corrected machine on the same rig."""
    given = machine(described)
    board = board_for(given, engine)
    controller, envelope = Controller(board, given), Envelope.of(given.axis[0], **allowed)
    found = identify(controller, "x", envelope)
    (trace,) = traces(board, given)
    assert controller["x"].status().state is State.OFF
    assert not trace["fault"].any()
    assert abs(trace["shaft_rad"]).max() <= envelope.travel_rad
    assert abs(trace["current_a"]).max() <= envelope.current_a
    plant = Plant.of(given.axis[0])
    rig = {f"rig.{key}": getattr(plant, key) for key in Motor._fields}
    return found, trace, changed(given, 0, {**found.changes, **rig})


def assert_right(found, corrected):
    real = corrected.axis[0].rig
    for key, value in found.motor._asdict().items():
        tolerance = 0.15 if key in ("friction_nm", "inductance_h") else 0.05
        assert value == pytest.approx(getattr(real, key), rel=tolerance), key


def assert_steps_well(corrected):
    (summary,), _ = simulate(corrected, move_rad=math.tau)
    assert summary.settling_time_s <= 1.15 * summary.minimum_time_s
    assert summary.overshoot_counts <= 2


def test_the_command_writes_a_file_that_steps_well(vservo, machine_file, engine):
    path = machine_file(axis(rig={"inertia_kg_m2": inertia("re25", 3)}))
    path.write_text("# my stage\n" + path.read_text())
    before = load_machine(path)
    outcome = vservo("identify", path, "--port", PORTS[engine], "--write", path, "--json")
    assert outcome.code == 0
    found, after = outcome.json, load_machine(path)
    assert found["inertia_kg_m2"] == pytest.approx(inertia("re25", 3), rel=0.05)
    assert found["inertia_kg_m2"] == after.axis[0].motor.inertia_kg_m2
    assert (found["reversed"], found["resonance_hz"]) == (False, None)
    assert found["assumed"] == ["resistance_ohm", "inductance_h"]
    assert "Without a current sensor" in outcome.err
    assert path.read_text().startswith("# my stage\n")
    assert (after.axis[0].rig, after.axis[0].control.filter) == (before.axis[0].rig, "none")
    assert_steps_well(after)


@pytest.mark.parametrize("sensor", ["vernier", "quadrature"])
@pytest.mark.parametrize("times", [0.5, 3])
@pytest.mark.parametrize("motor", MOTORS)
def test_unlike_motors(motor, times, sensor):
    given = MOTORS[motor]["motor"]
    rig = {
        "inertia_kg_m2": inertia(motor, times),
        "torque_constant_nm_per_a": 0.85 * given["torque_constant_nm_per_a"],
        "friction_nm": 2 * given["friction_nm"],
    }
    found, _, corrected = measure(axis(motor, sensor, rig=rig))
    assert_right(found, corrected)
    assert not found.search.mode
    assert_steps_well(corrected)


@pytest.mark.parametrize(
    ("sensor", "flaw"), [("quadrature", "encoder_reversed"), ("vernier", "motor_reversed")]
)
def test_reversed_wiring_is_named_and_corrected_and_nothing_runs_away(sensor, flaw, engine):
    rig = {flaw: True, "inertia_kg_m2": inertia("re25", 0.5)}
    found, _, corrected = measure(axis("re25", sensor, rig=rig), engine, travel_rad=1)
    assert found.backwards and "reversed" in found.notes[0]
    assert corrected.axis[0].encoder.reversed
    assert_right(found, corrected)
    (summary,), _ = simulate(corrected, engine, move_rad=1)
    assert not summary.fault


@pytest.mark.parametrize(
    ("motor", "sensor", "hertz", "share", "side"),
    [
        ("re25", "vernier", 300, 0.5, "load"),
        ("re25", "quadrature", 150, 0.8, "motor"),
        ("pittman", "quadrature", 800, 0.66, "load"),
    ],
)
def test_a_resonance_is_found_and_stops_ringing(motor, sensor, hertz, share, side):
    described = axis(motor, sensor, rig={"coupling": coupling(motor, hertz, share, side)})
    found, _, corrected = measure(described)
    assert found.search.mode.hertz == pytest.approx(hertz, rel=0.05)
    assert_right(found, corrected)
    _, (trace,) = simulate(corrected, move_rad=1, duration_s=0.12)
    assert np.ptp(trace["shaft_rad"][-400:]) < COUNT
    assert trace["current_a"][-400:].std() < 0.1


def test_a_current_sensor_gives_the_winding_too():
    rig = {"resistance_ohm": 3, "inductance_h": 4e-4, "inertia_kg_m2": inertia("re25", 2)}
    found, _, corrected = measure(axis(current_sensor={"span_a": 20}, rig=rig))
    assert not found.assumed
    assert_right(found, corrected)


def test_a_torque_amplifier():
    rig = {"inertia_kg_m2": inertia("re25", 0.5)}
    found, _, corrected = measure(axis("re25", "quadrature", drive={"stage": "torque"}, rig=rig))
    assert "torque_constant_nm_per_a" in found.assumed
    assert_right(found, corrected)


def test_a_torque_amplifier_with_no_friction_does_not_drift_away():
    rig = {"inertia_kg_m2": inertia("re25", 2), "friction_nm": 0}
    found, _, _ = measure(axis("re25", drive={"stage": "torque"}, rig=rig))
    assert found.motor.inertia_kg_m2 == pytest.approx(inertia("re25", 2), rel=0.05)


def test_a_wrong_resistance_shows_as_inertia_and_still_steps_well():
    found, _, corrected = measure(axis(rig={"resistance_ohm": 2.32 * 1.25}))
    assert found.motor.inertia_kg_m2 == pytest.approx(inertia("re25", 1.25), rel=0.05)
    assert_steps_well(corrected)


def test_a_start_on_a_soft_limit_stays_within_it():
    found, trace, corrected = measure(axis(limits={"lowest_rad": 0, "highest_rad": 0.5}))
    assert trace["shaft_rad"].min() > -COUNT and trace["shaft_rad"].max() < 0.5
    assert_right(found, corrected)


def test_a_blocked_shaft_is_named_and_left_off():
    given = machine(axis(rig={"friction_nm": 1.0}))
    controller = Controller(board_for(given), given)
    with pytest.raises(ServoError, match="saw no motion"):
        identify(controller, "x", Envelope.of(given.axis[0], travel_rad=0.2))
    assert controller["x"].status().state is State.OFF
    assert controller.session.machine is given


def test_a_steady_tone_is_no_resonance():
    times = np.arange(600) * 1e-4
    drive = 5e3 * np.cos(math.tau * (200 + 1.9e4 * times) * times) * (times > 1e-3)
    rigid = np.cumsum(np.cumsum(drive)) * 1e-8
    assert not find_mode(1e-4, rigid + 1e-3 * np.sin(math.tau * 900 * times), drive, 200, 2500)


@pytest.mark.parametrize(
    "option",
    [
        ("--current", 3),
        ("--current", "nan"),
        ("--travel", 0.001),
        ("--axis", "q"),
        ("--write", "absent/new.toml"),
        ("--write", "."),
    ],
    ids=str,
)
def test_a_bad_option_is_refused_before_anything_moves(vservo, machine_file, option):
    outcome = vservo("identify", machine_file(), "--port", "sim:fast", *option)
    assert outcome.code == 2
    assert outcome.err.startswith(f"vservo: {option[0]}: ")
