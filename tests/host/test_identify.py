"""Identification of simulated machines that differ from their files."""

import math
from pathlib import Path

import numpy as np
import pytest
from machines import MOTORS, axis, machine
from simulated import COUNT, PORTS, board_for, simulate

from vernier_servo.host import Controller, ServoError, State, identification, load_machine
from vernier_servo.host.files.machine_edit import changed
from vernier_servo.host.identification import Envelope, identify
from vernier_servo.host.identification.mode import find_mode
from vernier_servo.host.identification.rigid import Motor
from vernier_servo.host.identification.trial import Trial, Verdict
from vernier_servo.scripts.benchmarks.robustness import identification as benchmark
from vernier_servo.scripts.benchmarks.robustness.population import specimen
from vernier_servo.scripts.simulation.trace import to_trace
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
    """The findings, the trace while the axis was on, and the corrected machine on the same rig."""
    given = machine(described)
    board, measuring = board_for(given, engine), []
    controller, envelope = Controller(board, given), Envelope.of(given.axis[0], **allowed)

    def announce(text):
        if text.endswith("trying the result"):
            measuring.append(board.take_samples())

    found = identify(controller, "x", envelope, announce)
    samples = np.concatenate([*measuring, board.take_samples()])
    running = np.flatnonzero(samples["state"] == State.RUNNING)
    assert found.backwards or (np.diff(running) == 1).all()  # it is never let go
    trace = to_trace(samples[: running[-1]], given.axis[0], 0, board.build.clock_hz)
    assert controller["x"].status().state is State.OFF
    assert not trace["fault"].any()
    assert abs(trace["shaft_rad"]).max() <= envelope.travel_rad
    # A load is caught on the file's values, by a current that is modelled and not measured.
    most_a = 1.1 * envelope.ceiling_a if given.axis[0].rig.load_nm else envelope.current_a
    if (joint := given.axis[0].rig.coupling) and joint.backlash_rad:
        # A rotor that bounces back across the play adds its back-EMF to a stroke's voltage.
        ohm, _, constant, whole, _ = Motor.of(given.axis[0])
        acceleration = constant * most_a / (whole - joint.load_inertia_kg_m2)
        most_a += constant * math.sqrt(2 * acceleration * joint.backlash_rad) / ohm
    assert round(abs(measuring[0]["current"]).max(), 9) <= most_a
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


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("times", "sensor"),
    [(0.5, "quadrature"), long(3, "vernier"), long(0.5, "vernier"), long(3, "quadrature")],
)
@pytest.mark.parametrize("motor", [m if m == "re40" else long(m) for m in MOTORS])
def test_unlike_motors(motor, times, sensor):
    given = MOTORS[motor]["motor"]
    rig = {
        "inertia_kg_m2": inertia(motor, times),
        "torque_constant_nm_per_a": 0.85 * given["torque_constant_nm_per_a"],
        "friction_nm": 2 * given["friction_nm"],
    }
    found, _, corrected = measure(axis(motor, sensor, rig=rig))
    assert_right(found, corrected)
    assert not found.search.mode and not found.backlash
    assert (found.trial.verdict, found.trial_before) == (Verdict.QUIET, None)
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
        long("re25", "vernier", 300, 0.5, "load"),
        ("re25", "quadrature", 150, 0.8, "motor"),
        long("pittman", "quadrature", 800, 0.66, "load"),
    ],
)
def test_a_resonance_is_found_and_stops_ringing(motor, sensor, hertz, share, side):
    described = axis(motor, sensor, rig={"coupling": coupling(motor, hertz, share, side)})
    found, _, corrected = measure(described)
    assert found.search.mode.hertz == pytest.approx(hertz, rel=0.05)
    assert not found.backlash
    assert_right(found, corrected)
    _, (trace,) = simulate(corrected, move_rad=1, duration_s=0.12)
    assert np.ptp(trace["shaft_rad"][-400:]) < COUNT
    assert trace["current_a"][-400:].std() < 0.1


def loose(degrees, sensor="vernier", side="motor"):
    play = coupling("re25", 900, 0.75, side) | {"backlash_rad": math.radians(degrees)}
    return axis("re25", sensor, rig={"coupling": play})


@pytest.mark.parametrize(
    ("degrees", "sensor"),
    [
        (0.1, "vernier"),
        (2, "quadrature"),
        long(2, "vernier"),
        long(0.5, "quadrature"),
    ],
)
def test_backlash_is_measured(degrees, sensor):
    found, _, _ = measure(loose(degrees, sensor))
    assert math.degrees(found.backlash.rad) == pytest.approx(degrees, rel=0.25)
    assert found.motor.inertia_kg_m2 == pytest.approx(inertia("re25"), rel=0.05)
    assert not found.backlash.is_least


def test_the_command_reports_backlash(vservo, machine_file):
    outcome = vservo("identify", machine_file(loose(0.5)), "--port", "sim:fast")
    (line,) = (line for line in outcome.out.splitlines() if line.startswith("  backlash"))
    assert float(line.split()[1].removesuffix("°")) == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize(
    ("fraction", "sensor", "stage"),
    [
        (0.4, "quadrature", "h-bridge"),
        long(-0.4, "vernier", "h-bridge"),
        long(0.4, "vernier", "torque"),
    ],
)
def test_a_weight_is_measured_and_never_dropped(fraction, sensor, stage):
    re25 = MOTORS["re25"]
    load = fraction * re25["motor"]["torque_constant_nm_per_a"] * re25["drive"]["current_limit_a"]
    rig = {"load_nm": load, "inertia_kg_m2": inertia("re25", 2)}
    found, trace, _ = measure(axis("re25", sensor, drive={"stage": stage}, rig=rig))
    assert found.load_nm == pytest.approx(load, rel=0.05)
    assert found.motor.inertia_kg_m2 == pytest.approx(inertia("re25", 2), rel=0.05)
    assert found.trial.verdict is Verdict.QUIET and not found.backlash
    assert abs(trace["shaft_rad"][-1]) < 3 * COUNT


@pytest.mark.long
def test_a_weight_on_a_holding_brake():
    brake = {"release_s": 0.02, "engage_s": 0.02, "load_nm": 0.02}
    given = machine(axis(brake=brake, rig={"load_nm": 0.023}))
    found = identify(Controller(board_for(given), given), "x", Envelope.of(given.axis[0]))
    assert found.load_nm == pytest.approx(0.023, rel=0.05)
    assert found.trial.verdict is Verdict.QUIET
    assert not any("support it" in text for text in found.notes)


def test_the_geared_example(vservo):
    path = Path(__file__).parents[2] / "examples" / "geared.toml"
    found = vservo("identify", path, "--port", "sim:fast", "--json").json
    (arm,) = load_machine(path).axis
    assert found["load_nm"] == pytest.approx(arm.rig.load_nm, rel=0.05)
    assert found["inertia_kg_m2"] == pytest.approx(arm.motor.inertia_kg_m2, rel=0.05)
    assert (found["reversed"], found["backlash_rad"], found["accepted"]) == (False, None, True)


def test_a_weight_that_is_not_held_is_named():
    given = machine(axis(rig={"load_nm": 0.03, "motor_reversed": True}))
    controller = Controller(board_for(given), given)
    with pytest.raises(ServoError, match=r"moves by itself.*Reversed wiring"):
        identify(controller, "x", Envelope.of(given.axis[0]))


def test_a_result_that_does_worse_is_shown_and_not_written(vservo, machine_file, monkeypatch):
    """The strokes are right, but the result is spoilt on its way to the trial."""
    best = identification._best_tuning

    def spoilt(experiment, given, changes, mode):
        return best(
            experiment, given, {**changes, "motor.inertia_kg_m2": inertia("re25", 30)}, mode
        )

    monkeypatch.setattr(identification, "_best_tuning", spoilt)
    path = machine_file()
    before = path.read_bytes()
    outcome = vservo("identify", path, "--port", "sim:fast", "--write", path, "--json")
    found = outcome.json
    assert (outcome.code, found["written"], found["accepted"]) == (1, None, False)
    assert found["trial"]["verdict"] != found["trial_before"]["verdict"] == "quiet"
    assert "failed its trial" in outcome.err
    assert "motor.inertia_kg_m2" in found["changes"]
    assert path.read_bytes() == before


def test_a_trial_says_how_it_ended():
    assert str(Trial(Verdict.FAULT, "oscillation")) == "fault oscillation"
    assert str(Trial(Verdict.BACKED_OFF, None, 0.5, 0.02, 0.4, 610)) == (
        "rang at about 610 Hz, then quiet at 40% of the bandwidth; "
        "within 0.5 counts, current ripple 2%"
    )


@pytest.mark.parametrize("name", ["inertia-8", long("everyday-1"), long("low-supply-2")])
def test_the_benchmark_on_a_large_dead_time_worn_brushes_and_a_low_supply(name):
    result = benchmark.measure(specimen(2, name))
    assert result.effective_ratio == pytest.approx(1, abs=benchmark.TOLERANCE)
    assert f"|{result.flaw}|1|0|" in benchmark.markdown([result]).replace(" ", "")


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


@pytest.mark.long
def test_a_torque_amplifier_with_no_friction_does_not_drift_away():
    rig = {"inertia_kg_m2": inertia("re25", 2), "friction_nm": 0}
    found, _, _ = measure(axis("re25", drive={"stage": "torque"}, rig=rig))
    assert found.motor.inertia_kg_m2 == pytest.approx(inertia("re25", 2), rel=0.05)


@pytest.mark.long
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
