"""Axes with absolute encoders: steps, bad frames, the zero, and the error over a turn."""

import math

import numpy as np
import pytest
from machines import axis, machine, machine_text
from simulated import board_for, connected, running, simulate, traces

from vernier_servo.hdl.core import timing
from vernier_servo.host import Controller, FaultError, InputError
from vernier_servo.host.link.device import BitstreamError
from vernier_servo.sim_models.checker import Checker
from vernier_servo.spec.faults import Fault
from vernier_servo.spec.machine.load import load_machine

DEGREE = math.radians(1)
FLAWLESS = {"encoder_noise_rad": 0, "eccentricity_rad": 0, "ellipticity_rad": 0}
UNEVEN = {"eccentricity_rad": 0.01, "eccentricity_phase_rad": 1, "encoder_offset_rad": 2.2}
UNEVEN |= {"ellipticity_rad": 0.006, "ellipticity_phase_rad": -2}
CORRECTION = [0.01 * math.sin(1), 0.01 * math.cos(1), 0.006 * math.sin(-2), 0.006 * math.cos(-2)]
PARTS = {
    "as5047p": {},
    "as5048a": {},
    "mt6701": {},
    "mt6835": {},
    "ma732": {"tracking_s": 128e-6, "noise_rad": 0.001},
    "ssi": {"bits": 13, "turn_bits": 12, "gray": True, "parity": "even"},
    "biss-c": {"bits": 32},
}


def brushed_twin(ohm, henry, constant, inertia, amperes):
    """With the inertia, torque constant and time constants of a brushless motor's q axis."""
    winding = {"resistance_ohm": 1.5 * ohm, "inductance_h": 1.5 * henry}
    rotor = {"torque_constant_nm_per_a": constant, "inertia_kg_m2": inertia, "friction_nm": 0.002}
    return {"motor": winding | rotor, "drive": {"supply_v": 20.8, "current_limit_a": amperes}}


MOTORS = {
    **{name: axis(name, "absolute") for name in ("re25", "pittman", "re40")},
    "teknic": axis("re25", "absolute", **brushed_twin(0.382, 188e-6, 0.0379, 7.06e-6, 6)),
    "mj5208": axis("re25", "absolute", **brushed_twin(0.047, 28.6e-6, 0.0273, 5.6e-5, 15)),
    "d5065": axis("re25", "absolute", **brushed_twin(0.039, 15.7e-6, 0.0306, 1e-4, 20)),
    "gimbal": axis("re25", "absolute", **brushed_twin(5.94, 500e-6, 0.083, 2e-5, 1.2)),
}


def described(part="as5047p", rate_hz=20_000, **tables):
    encoder = {"part": part, **PARTS[part], **tables.pop("encoder", {})}
    return machine(axis("re25", "absolute", encoder=encoder, **tables), rate_hz=rate_hz)


def errors(trace):
    return trace["shaft_rad"] - trace["target_rad"]


@pytest.mark.parametrize("motor", MOTORS)
@pytest.mark.parametrize("offset_rad", [0, 2, 4])
def test_a_noisy_14_bit_encoder_settles_a_turn_to_a_tenth_of_a_degree(motor, offset_rad):
    description = machine(MOTORS[motor] | {"rig": {"encoder_offset_rad": offset_rad}})
    (summary,), (trace,) = simulate(description, move_rad=math.tau, duration_s=0.25)
    ratio = trace["time_s"][abs(errors(trace)) >= 0.1 * DEGREE][-1] / summary.minimum_time_s
    print(f"{motor}: within 0.1° after {ratio:.3f}, ripple {summary.current_ripple:.1%}")
    assert abs(errors(trace)[trace["time_s"] > 1.2 * summary.minimum_time_s]).max() < 0.1 * DEGREE
    assert summary.settled and summary.current_ripple < 0.1
    assert summary.bandwidth_scale == 1
    assert summary.inertia_ratio == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("part", PARTS)
def test_every_part_counts_turns_at_full_speed(part):
    description = described(part, rate_hz=16_000)
    (summary,), (trace,) = simulate(description, move_rad=-20 * math.tau, duration_s=0.3)
    assert abs(errors(trace)[trace["time_s"] > 1.2 * summary.minimum_time_s]).max() < 0.15 * DEGREE
    assert summary.bandwidth_scale == 1 and summary.overshoot_counts < 20


def test_a_long_hold_teaches_nothing_and_is_not_ringing():
    _, controller = running(machine(MOTORS["d5065"]), keep_samples=False)
    controller.sleep(3)
    status = controller["x"].status()
    assert (status.bandwidth_scale, status.ringing_hz) == (1, None)
    assert status.inertia_ratio == pytest.approx(1, abs=0.01)


def test_real_ringing_is_still_seen():
    coupling = {"load_inertia_kg_m2": 2.06e-6, "stiffness_nm_per_rad": 1, "sensor": "load"}
    coupling["damping_nm_s_per_rad"] = 1e-4
    (summary,), _ = simulate(described(rig={"coupling": coupling}), move_rad=1, duration_s=1)
    assert summary.detected_ringing_hz and summary.bandwidth_scale < 1
    assert not summary.ringing


@pytest.mark.parametrize("part", ["as5048a", "biss-c"])
def test_the_delay_is_allowed_for(part):
    def lag_s(**rig):
        _, (trace,) = simulate(described(part, 16_000, rig=FLAWLESS | rig), **job)
        return errors(trace)[-400:].mean() / 300

    job = {"speed_rad_s": 300, "profile": "s-curve", "duration_s": 0.15}
    own_s = described(part).axis[0].encoder.flaws.delay_s
    assert lag_s() == pytest.approx(0, abs=1e-6)
    assert lag_s(encoder_delay_s=own_s + 50e-6) == pytest.approx(50e-6, abs=1e-6)


@pytest.mark.parametrize("in_a_row", [1, 2])
def test_bad_frames_at_speed_do_not_kick_the_current(in_a_row):
    job = {"speed_rad_s": 500, "profile": "s-curve", "duration_s": 0.15}
    rigs = (FLAWLESS, FLAWLESS | {"bad_frame_every": 23, "bad_frames_in_a_row": in_a_row})
    (_, (sound,)), ((summary,), (damaged,)) = (simulate(described(rig=r), **job) for r in rigs)
    assert not summary.fault
    assert np.ptp(damaged["current_a"][-1000:]) < np.ptp(sound["current_a"][-1000:]) + 0.02
    assert abs(errors(damaged)[-1000:]).max() < 0.05 * DEGREE


@pytest.mark.parametrize(
    "rig",
    [
        {"bad_frame_every": 2860, "bad_frames_in_a_row": 3},
        {"line_stuck": "low", "line_sticks_at_s": 0.15},
        {"line_stuck": "high", "line_sticks_at_s": 0.15},
    ],
)
@pytest.mark.parametrize("engine", ["fast", pytest.param("model", marks=pytest.mark.long)])
def test_several_bad_frames_or_a_stuck_line_are_a_fault(rig, engine):
    board, controller = running(description := described(rig=rig), engine)
    controller.sleep(0.16 - board.clock / board.build.clock_hz)
    (trace,) = traces(board, description)
    assert controller["x"].status().fault is Fault.ENCODER_FRAMES
    assert trace["time_s"][trace["fault"] > 0][0] == pytest.approx(0.15, abs=3e-3)
    assert np.ptp(trace["current_a"][-50:]) == 0
    assert abs(trace["shaft_rad"]).max() < 0.3 * DEGREE


def test_an_axis_whose_encoder_is_missing_cannot_be_enabled():
    _, controller = connected(described(rig={"line_stuck": "high"}))
    with pytest.raises(FaultError, match="encoder_frames"):
        controller["x"].enable()


@pytest.mark.parametrize(
    ("part", "reading_rad", "encoder", "position_rad"),
    [
        ("mt6835", 2, {}, 2),
        ("mt6835", 5, {}, 5 - math.tau),
        ("mt6835", 5, {"zero_rad": -2}, 7 - math.tau),
        ("mt6835", 2, {"reversed": True, "zero_rad": 0.5}, -2.5),
        ("ssi", 1000, {"zero_rad": 100}, 900),
        ("ssi", -1000, {"reversed": True}, 1000),
    ],
)
def test_the_position_starts_as_the_reading_minus_the_zero(
    part, reading_rad, encoder, position_rad
):
    rig = FLAWLESS | {"encoder_offset_rad": reading_rad}
    _, controller = connected(description := described(part, 16_000, encoder=encoder, rig=rig))
    status, step = controller["x"].status(), math.tau / 2 ** description.axis[0].encoder.frame.bits
    assert status.position_rad == pytest.approx(position_rad, abs=0.51 * step + 1e-6)
    assert abs(status.speed_rad_s) < 0.01


def test_a_later_connection_keeps_the_turns_unless_the_zero_has_changed():
    board, controller = connected(description := described(rig=FLAWLESS))
    controller["x"].enable()
    controller["x"].move(2 * math.tau + 1)
    controller.wait()
    controller.stop()
    for later, position_rad in (
        (description, 2 * math.tau + 1),
        (described(encoder={"zero_rad": 3}), -2),
    ):
        assert Controller(board, later)["x"].status().position_rad == pytest.approx(
            position_rad, abs=0.01
        )


def test_a_preset_does_not_keep_the_noise_of_one_reading():
    _, controller = connected(described(), keep_samples=False)
    offsets = []
    for _ in range(8):
        controller["x"].set_position(1)
        controller.scope.start(["position_rad"], 0.1)
        offsets.append(controller.scope.read()["position_rad"].mean() - 1)
    assert np.sqrt(np.mean(np.square(offsets))) < 0.02 * DEGREE


@pytest.mark.parametrize("backwards", [False, True])
def test_a_correction_takes_the_error_out_at_every_angle(backwards):
    def worst_error(**encoder):
        rig = UNEVEN | {"encoder_noise_rad": 0, "encoder_reversed": backwards}
        description = described("mt6835", encoder={"reversed": backwards, **encoder}, rig=rig)
        _, (trace,) = simulate(description, speed_rad_s=30, profile="s-curve", duration_s=0.3)
        return np.ptp(errors(trace)[trace["time_s"] > 0.08]) / 2

    assert worst_error() > 0.6 * DEGREE
    assert worst_error(correction=CORRECTION) < 0.02 * DEGREE


def test_identify_finds_the_correction_and_the_direction(vservo, tmp_path):
    rig = UNEVEN | {"encoder_reversed": True}
    (file := tmp_path / "m.toml").write_text(machine_text(MOTORS["teknic"] | {"rig": rig}))
    found = vservo("identify", file, "--port", "sim:fast", "--write", file, "--json").json
    encoder = load_machine(file).axis[0].encoder
    assert encoder.reversed and found["trial"]["verdict"] == "quiet"
    assert encoder.correction == pytest.approx(CORRECTION, abs=0.1 * DEGREE)
    assert found["inertia_kg_m2"] == pytest.approx(7.06e-6, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("travel", ["0.5turn", "3turn"])
def test_cogging_is_not_taken_for_the_encoder_s_error(vservo, tmp_path, travel):
    rig = UNEVEN | {"cogging_nm": 0.004, "cogs_per_turn": 14}
    (file := tmp_path / "m.toml").write_text(machine_text(MOTORS["pittman"] | {"rig": rig}))
    found = vservo("identify", file, "--port", "sim:fast", "--travel", travel, "--json").json
    if travel == "3turn":
        assert found["changes"]["encoder.correction"] == pytest.approx(
            CORRECTION, abs=0.05 * DEGREE
        )
    elif correction := found["changes"].get("encoder.correction"):
        assert correction == pytest.approx(CORRECTION, abs=0.1 * DEGREE)
    else:
        assert any("not repeatable" in note for note in found["notes"])


def test_a_rate_that_leaves_no_time_for_the_read_is_refused():
    with pytest.raises(InputError, match=r"controller.rate_hz: 50000 is out of range; use .* to 2"):
        connected(described("biss-c", 50_000))


def test_a_bitstream_for_another_frame_is_refused():
    with pytest.raises(BitstreamError, match=r"for \[as5047p\] and the machine file for \[32-bit"):
        Controller(board_for(described()), described("biss-c"))


@pytest.mark.parametrize("engine", ["fast", pytest.param("hdl", marks=pytest.mark.long)])
def test_the_other_parts_equal_the_golden_model(engine):
    """Two have damaged frames, and the last one's line sticks. io_machines.py has the rest."""
    rigs = [{"bad_frame_every": 41}] * 2 + [{}, {"line_stuck": "low", "line_sticks_at_s": 0.16}]
    axes = [
        axis("re25", "absolute", rig=UNEVEN | rig, faults={"stops_others": False})
        | {"encoder": {"kind": "absolute", "part": part, "correction": CORRECTION, **PARTS[part]}}
        for part, rig in zip(("mt6835", "ssi", "ma732", "mt6701"), rigs, strict=True)
    ]
    board, controller = connected(description := machine(*axes), engine, keep_events=True)
    for each in controller.values():
        each.enable()
        each.step(20)
    controller.sleep(0.165 - board.clock / board.build.clock_hz)
    checker = Checker(board.build, timing(board.build), board.first_pins)
    checker.feed(board.take_events())
    assert checker.first is None and checker.cycles > 3200
    faults = [each.status().fault for each in controller.values()]
    assert faults == [Fault.NONE] * 3 + [Fault.ENCODER_FRAMES]
    assert all(trace["shaft_rad"][-1] > 1 for trace in traces(board, description))
