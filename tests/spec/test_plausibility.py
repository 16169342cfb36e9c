"""Values unlike any real motor's, and the key that is blamed for them."""

import re
import warnings
from pathlib import Path

import pytest
from machines import axis, machine

from vernier_servo.host import InputError, connect, load_machine
from vernier_servo.scripts.simulation.run import settings_on
from vernier_servo.scripts.standalone import build_for

KEYS = ("resistance_ohm", "inductance_h", "torque_constant_nm_per_a", "inertia_kg_m2")
# Those keys, the supply, the current limit and the lines: typical of each class of motor.
BRUSHED = {
    "coreless, 8 mm": (25, 9e-5, 0.003, 4e-9, 6, 0.15, 50),
    "coreless, 22 mm": (8.7, 2e-4, 0.0145, 5e-7, 12, 0.6, 512),
    "coreless, 40 mm": (0.3, 8e-5, 0.03, 4e-5, 24, 8, 500),
    "hobby gear motor": (4, 2e-3, 0.009, 6e-7, 12, 2, 11),
    "iron core": (3, 2.5e-3, 0.04, 1.2e-5, 24, 3, 500),
    "robot": (0.1, 6e-5, 0.02, 1e-4, 12, 40, 1024),
    "400 W": (1.1, 1.5e-3, 0.2, 4e-4, 90, 15, 1000),
}
OTHERS = {
    "3 kW": (0.25, 3e-3, 0.9, 0.01, 300, 40, 2500),
    "gear motor, given at its output": (4, 2e-3, 2.7, 0.05, 12, 2, 3300),
    "torque motor": (6, 0.02, 8, 0.05, 48, 5, 20_000),
    "reaction wheel": (1.2, 5e-4, 0.025, 3e-3, 24, 3, 1024),
    "voice coil, with a turn of 10 mm": (5, 1e-3, 0.016, 2.5e-7, 24, 2, 2500),
}


def described(values, *factors, **more):
    *motor, supply, limit, lines = values
    motor = [value * by for value, by in zip(motor, factors or (1,) * 4, strict=True)]
    return axis(
        sensor="quadrature",
        motor=dict(zip(KEYS, motor, strict=True)) | {"friction_nm": None} | more,
        drive={"supply_v": supply, "current_limit_a": limit},
        encoder={"lines": lines},
    )


def complaint(table):
    """The refusal, or else the warning."""
    with warnings.catch_warnings(action="error", category=UserWarning):
        with pytest.raises((InputError, UserWarning)) as caught:
            settings_on(machine(table))
    return str(caught.value)


@pytest.mark.parametrize("name", BRUSHED | OTHERS)
def test_an_ordinary_motor_gets_no_warning(name):
    assert machine(described((BRUSHED | OTHERS)[name])).axis[0].origin.diagnosis is None


def test_a_brushless_servo_may_be_slower_electrically_than_mechanically():
    table = described((2.5, 0.012, 0.4, 3e-5, 320, 8, 2500), pole_pairs=5)
    assert machine(table).axis[0].origin.diagnosis is None


def test_no_example_gets_a_warning():
    files = list((Path(__file__).parents[2] / "examples").rglob("*.toml"))
    assert len(files) > 10
    assert not [file for file in files for a in load_machine(file).axis if a.origin.diagnosis]


@pytest.mark.parametrize("name", BRUSHED)
@pytest.mark.parametrize(
    ("factors", "units"),
    [
        ((1, 1, 1e3, 1), ["mNm/A"]),
        ((1, 1, 141.6, 1), ["oz-in/A"]),
        ((1, 1e3, 1e3, 1e7), ["mNm/A", "mH", "g·cm²"]),
        ((1, 1e3, 141.6, 141.6), ["oz-in/A", "mH"]),
    ],
    ids=str,
)
def test_a_torque_constant_in_a_data_sheet_s_unit_is_named(name, factors, units):
    text = complaint(described(BRUSHED[name], *factors))
    assert text.startswith("axis[0].motor.torque_constant_nm_per_a: ")
    assert all(unit in text for unit in units), text


SLIPPED = described(BRUSHED["400 W"], 1, 10, 1, 1)


def test_a_command_warns_once_and_goes_on(vservo, machine_file):
    outcome = vservo("simulate", machine_file(SLIPPED), "--duration", 0.001, "--engine", "model")
    (line,) = (line for line in outcome.err.splitlines() if "WARNING" in line)
    assert "axis[0].motor.inductance_h: 0.015 looks about 10 times too large" in line
    assert outcome.code == 0


def test_connect_warns():
    with pytest.warns(UserWarning, match="inductance_h") as caught:
        with connect("sim:fast", machine(SLIPPED)):
            assert len(caught) == 1


def test_a_refusal_gives_its_range_in_the_file_s_unit():
    def top(**motor):
        text = complaint(axis(gear_ratio=7, motor=motor))
        return re.match(
            r"axis\[0\]\.motor\.(\w+): .* is out of range; use \S+ to (\S+)", text
        ).groups()

    _, in_si = top(inertia_kg_m2=90)
    key, in_text = top(inertia_kg_m2=None, inertia="9e8 gcm2")
    assert (key, float(in_text)) == ("inertia", pytest.approx(float(in_si) * 1e7))


def emulate(**rig):
    return build_for(machine(axis(rig=rig)), 36_000_000, standalone=False, emulated=True)


def test_an_emulated_motor_ignores_no_flaw_in_silence():
    coupling = {"load_inertia_kg_m2": 1e-6, "stiffness_nm_per_rad": 10}
    with pytest.warns(UserWarning, match="rig.coupling: left out"):
        assert emulate(coupling=coupling).motors
    with pytest.raises(InputError, match=r"rig\.coupling\.backlash_rad: cannot be emulated"):
        emulate(coupling=coupling | {"backlash_rad": 0.01})
    for key in ("viscous_nm_s_per_rad", "breakaway_nm", "load_nm", "brush_drop_v"):
        with pytest.raises(InputError, match=f"rig.{key}: cannot be emulated"):
            emulate(**{key: 0.01})
