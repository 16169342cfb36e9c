"""Quantities as text, linear motors and gears. Expected values come from the units' definitions."""

import math
import re
import subprocess
import sys

import pytest
from machines import axis, machine, machine_text
from simulated import simulate

from vernier_servo.host import InputError
from vernier_servo.spec.machine import quantity
from vernier_servo.spec.machine.units import Kind, Travel
from vernier_servo.spec.simulation.plant import Plant

G, INCH, POUND, RPM = 9.80665, 0.0254, 0.45359237, math.tau / 60
OZ_IN = POUND / 16 * G * INCH
SIZES = [
    (Kind.RESISTANCE, 1, "\u03a9|\u2126|ohm|Ohms|OHM|V/A"),
    (Kind.RESISTANCE, 1e-3, "mΩ|mOhm|milliohms"),
    (Kind.RESISTANCE, 1e6, "MΩ"),
    (Kind.INDUCTANCE, 1e-3, "mH|mh|MH|millihenry"),
    (Kind.INDUCTANCE, 1e-6, "\u00b5H|\u03bcH|uH"),
    (Kind.TORQUE_CONSTANT, 1, "Nm/A|N·m/A|N-m/amp|N.m/A|N m A⁻¹|V·s/rad|Vs/rad|V/(rad/s)|V/rad/s"),
    (Kind.TORQUE_CONSTANT, 1e-3, "mNm/A|mN-m/A|mN*m/A|mN\u00a0m / A|mnm/a|Nmm/A|mNm per A"),
    (Kind.TORQUE_CONSTANT, 1e-2, "Ncm/A|N-cm/A"),
    (Kind.TORQUE_CONSTANT, OZ_IN, "oz-in/A|oz·in/A|in-oz/A|OZ-IN/AMP|ozf in/A|oz.-in./A|oz–in/A"),
    (Kind.TORQUE_CONSTANT, 16 * OZ_IN, "lb-in/A|in-lbs/A"),
    (Kind.TORQUE_CONSTANT, 1e-3 / RPM, "V/krpm|V/kRPM|V/1000 rpm|mV/rpm|mV/min⁻¹|V/1000min-1"),
    (Kind.INERTIA, 1, "kg·m²|kgm2|kg*m**2|kg m^2|Nms²"),
    (Kind.INERTIA, 1e-4, "kg·cm²|Kgcm2"),
    (Kind.INERTIA, 1e-7, "g·cm²|gcm2|gcm²|g-cm^2|g cm2|gm-cm2"),
    (Kind.INERTIA, OZ_IN, "oz-in-s²|oz-in-sec^2|oz·in·s2"),
    (Kind.INERTIA, POUND / 16 * INCH**2, "oz-in²"),
    (Kind.INERTIA, G / 100, "kg·cm·s²|kgf-cm-s2"),
    (Kind.TORQUE, G / 100, "kg·cm|kgf cm"),
    (Kind.TORQUE, 12 * 16 * OZ_IN, "lb-ft|ft-lbf"),
    (Kind.TORSIONAL_DAMPING, 1e-6 / RPM, "mNm/krpm"),
    (Kind.TORSIONAL_DAMPING, 1, "Nms/rad|Nm/(rad/s)|Nms"),
    (Kind.FORCE_CONSTANT, 1e-3, "N/A|V/(m/s)|V/m/s|Vs/m"),
    (Kind.FORCE_CONSTANT, 1e-3 * POUND * G, "lbf/A|lb/A"),
    (Kind.FORCE_CONSTANT, 1e-3 / INCH, "V/(in/s)|V/in/sec"),
    (Kind.MASS, 1e-6 * POUND, "lb"),
    (Kind.POSITION, math.tau, "turn|turns|rev|rotations"),
    (Kind.POSITION, math.tau / 360, "°|º|deg|degrees"),
    (Kind.POSITION, math.tau / 5, "mm"),
    (Kind.SPEED, RPM, "rpm|RPM|min⁻¹|1/min|rev/min|r/min|U/min|turns per minute"),
    (Kind.SPEED, math.tau / 5 / 60, "mm/min"),
    (Kind.ACCELERATION, math.tau / 5, "mm/s²|mm/s/s"),
]
SCREW = Travel(0.005)


@pytest.mark.parametrize(("kind", "size", "spellings"), SIZES, ids=[row[2][:9] for row in SIZES])
def test_the_spellings_of_a_unit(kind, size, spellings):
    for unit in spellings.split("|"):
        for text in (f"2.5 {unit}", f"2,5\u202f{unit}", f" 2.5{unit} ".replace("51/", "5 1/")):
            assert SCREW.read(text, kind).si == pytest.approx(2.5 * size, rel=1e-12), text


@pytest.mark.parametrize("unit", ["rpm/V", "RPM/Volt", "Kv", "KV", "min⁻¹/V", "min-1 V-1"])
def test_a_speed_constant_is_an_inverse(unit):
    assert SCREW.read(f"408 {unit}", Kind.TORQUE_CONSTANT).si == pytest.approx(1 / (408 * RPM))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 1234.5) for text in ("1,234.5", "1.234,5", "1 234,5", "1'234.5", "1234,500")],
        *[(text, 1.2e-5) for text in ("1.2e-5", "1,2E-05", "1.2×10⁻⁵", "1.2 x 10^-5", "1.2x10-5")],
        ("0,234", 0.234),
        ("1.234", 1.234),
        ("−.5", -0.5),
    ],
)
def test_the_spellings_of_a_number(text, value):
    assert SCREW.read(f"{text} Nm", Kind.TORQUE).si == value


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("1,234 mH", Kind.INDUCTANCE, "ambiguous.*write 1.234 or 1234"),
        ("1.2.3 mH", Kind.INDUCTANCE, "cannot be read"),
        ("1-2 mH", Kind.INDUCTANCE, "unknown unit"),
        ("1 2 mH", Kind.INDUCTANCE, "unknown unit"),
        ("2 \ufffdH", Kind.INDUCTANCE, "not UTF-8"),
        ("2", Kind.INDUCTANCE, "has no unit"),
        ("mH", Kind.INDUCTANCE, "not a number"),
        ("1e999 mH", Kind.INDUCTANCE, "too large"),
        ("2 (mH", Kind.INDUCTANCE, "unknown unit"),
        ("5 mN", Kind.TORQUE, "not in a unit of torque"),
        ("5 oz/in", Kind.TORQUE, "not in a unit of torque"),
        ("5 Hz", Kind.SPEED, "not in a unit of speed"),
        ("5 Hz/V", Kind.TORQUE_CONSTANT, "not in a unit"),
        ("5 rpm", Kind.FREQUENCY, "not in a unit"),
        ("5 Nm/Arms", Kind.TORQUE_CONSTANT, "RMS"),
        ("0 rpm/V", Kind.TORQUE_CONSTANT, "out of range"),
    ],
)
def test_text_that_is_refused(text, kind, cause):
    with pytest.raises(InputError, match=cause):
        SCREW.read(text, kind)


def test_a_damaged_cache_of_units_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("VSERVO_CACHE", str(tmp_path))
    quantity._registry.__wrapped__()
    pickles = list(tmp_path.rglob("*.pickle"))
    assert pickles
    for path in pickles:
        path.write_bytes(path.read_bytes()[:20])
    assert quantity._registry.__wrapped__().get_root_units("inch")[0] == pytest.approx(INCH)


def test_a_file_in_si_does_not_load_the_units_library():
    program = (
        "import sys; from vernier_servo.spec.machine.load import parse_machine;"
        "parse_machine(sys.argv[1]); sys.exit('pint' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, machine_text()], check=True)


NO_CONSTANT = {"torque_constant_nm_per_a": None}
COIL = {"resistance": "4 Ω", "inductance": "1 mH", "force_constant": "10 N/A", "mass": "0.3 kg"}


def linear(**tables):
    own = {"motor": COIL, "encoder": {"kind": "quadrature", "resolution": "1 um"}}
    own["drive"] = {"supply_v": 24, "current_limit_a": 2}
    return own | {k: own[k] | v if k in own else v for k, v in tables.items()}


def test_text_keys_give_the_si_attributes():
    motor = {"resistance": "2,32 Ω", "inductance": "240 µH", "inertia": "30.9 gcm²"}
    motor |= {"torque_constant": "23.4 mNm/A", "speed_constant": "408 rpm/V", "friction": "2 mNm"}
    limits = {"lowest": "-1 turn", "highest": "10 mm"}
    given = axis(travel_per_turn="5 mm/rev", limits=limits) | {"motor": motor}
    (read,) = machine(given).axis
    assert read.motor.model_dump() == pytest.approx(machine().axis[0].motor.model_dump())
    assert (read.limits.lowest_rad, read.limits.highest_rad) == pytest.approx(
        (-math.tau, 2 * math.tau)
    )


BAD = {
    "motor.inductance: inductance_h is given too": axis(motor={"inductance": "1 mH"}),
    "motor.speed_constant: '500 rpm/V' comes to 19.1 mNm/A, but motor.torque_constant is": axis(
        motor={**NO_CONSTANT, "torque_constant": "23.4 mNm/A", "speed_constant": "500 rpm/V"}
    ),
    "motor.torque_constant: has no unit": axis(motor={**NO_CONSTANT, "torque_constant": 23.4}),
    "motor.inductance_h: '1 mH' is not allowed; use a number from 1e-07 to 10, or ind": axis(
        motor={"inductance_h": "1 mH"}
    ),
    "motor.resistence: unknown key; did you mean resistance?": axis(motor={"resistence": "2 Ω"}),
    "motor.inductance: '-1 mH' is out of range; use 0.0001 to 1e+04 mH": axis(
        motor={"inductance_h": None, "inductance": "-1 mH"}
    ),
    "motor.mass: is for a linear motor": axis(motor={"mass": "1 kg"}),
    "limits.speed: '5 mm/s' is linear; give": axis(limits={"speed": "5 mm/s"}),
    "gear_ratio: '1:30' is ambiguous": axis(gear_ratio="1:30"),
    "gear_ratio: 0 is not allowed": axis(gear_ratio=0),
    "unit: 'mm' is not allowed": axis(unit="mm"),
    "encoder.pitch: '7 um' gives 714.2857 lines": axis(
        travel_per_turn="5 mm", encoder={"lines": None, "pitch": "7 um"}
    ),
    "motor.friction_nm: is for a rotary motor, and this is linear; use friction": linear(
        motor={"friction_nm": 1}
    ),
    "motor.friction: '1 Nm' is not in a unit of force": linear(motor={"friction": "1 Nm"}),
    "rig.inertia: is for a rotary motor, and this is linear; use mass": linear(
        rig={"inertia": "1 gcm2"}
    ),
    "encoder.lines: is for a rotary motor": linear(encoder={"lines": 500}),
    "encoder.resolution: encoder.pitch is given too": linear(encoder={"pitch": "4 um"}),
    "gear_ratio: a linear motor has none": linear(gear_ratio=2),
    "limits.speed: '5 rpm' is angular": linear(limits={"speed": "5 rpm"}),
    "rig.breakaway: 1 N is below the friction; use 2 N": linear(
        motor={"friction": "2 N"}, rig={"breakaway": "1 N"}
    ),
}


@pytest.mark.parametrize(("message", "table"), BAD.items(), ids=range(len(BAD)))
def test_a_refusal_names_the_key_as_it_was_written(message, table):
    with pytest.raises(InputError, match="^" + re.escape(f"axis[0].{message}")):
        machine(table)


def test_a_linear_motor_is_in_millimetres():
    rig = {"mass": "0.5 kg", "load": "3 N", "spring": "2 N/mm", "viscous": "4 N/(m/s)"}
    rig |= {"cogging": "1 N", "cog_pitch": "5 mm"}
    (read,) = machine(linear(rig=rig, step_dir={"step": "10 µm"})).axis
    plant = Plant.of(read)
    assert read.encoder.counts_per_rad == pytest.approx(1000)
    assert read.step_dir.steps_per_turn / math.tau == pytest.approx(100)
    # Each as the acceleration that it gives, in mm/s², at 1 A, 1 mm or 1 mm/s.
    terms = "torque_constant_nm_per_a", "load_nm", "spring_nm_per_rad", "viscous_nm_s_per_rad"
    accelerations = [getattr(plant, term) / plant.inertia_kg_m2 for term in terms]
    assert accelerations == pytest.approx([20_000, 6000, 4000, 8])
    assert plant.cogs_per_turn * 5 == pytest.approx(math.tau)


def test_a_brushless_linear_motor_commutates_once_in_a_pole_pair():
    tables = {"motor": {"pole_pair_pitch": "30.05 mm"}, "drive": {"stage": "six-step"}}
    (read,) = machine(linear(**tables)).axis
    assert Plant.of(read).pole_pairs * 30.05 == pytest.approx(math.tau)
    assert read.encoder.counts_per_rad == pytest.approx(1000)


def test_a_linear_motor_steps_in_the_time_that_newton_s_law_gives():
    (summary,), (trace,) = simulate(machine(linear()), "fast", move_rad=2, duration_s=0.03)
    assert trace["shaft_rad"][-1] == pytest.approx(2, abs=0.002)
    assert 1 < summary.settling_time_s / (2 * math.sqrt(0.002 / (10 * 2 / 0.3))) < 1.3


@pytest.mark.parametrize(
    "tables", [{}, {"motor": {"pole_pairs": 4}, "drive": {"stage": "six-step"}}], ids=["dc", "bldc"]
)
def test_a_gear_changes_nothing_but_the_unit(tables):
    ratio = 3591 / 187
    rig = {"inertia_kg_m2": 3.3e-6, "cogging_nm": 0.002, "cogs_per_turn": 7}

    def shaft(scale, **more):
        own = axis(sensor="quadrature", rig=rig | {"load_nm": 0.005 * scale}, **tables, **more)
        _, (trace,) = simulate(machine(own), "fast", move_rad=3 / scale, duration_s=0.04)
        return trace["shaft_rad"] * scale

    assert shaft(ratio, gear_ratio="3591/187") == pytest.approx(shaft(1), abs=0.005)


def test_positions_on_the_command_line(vservo, machine_file):
    axes = axis(travel_per_turn="4 mm"), axis(gear_ratio=50), linear(unit="um")
    targets = ("--to", "x=0.5mm", "--by", "y=-2°", "--to", "z=0,01 in")
    outcome = vservo("move", machine_file(*axes), *targets, "--port", "sim:fast", "--json")
    assert outcome.code == 0, outcome.err
    columns = {key: [row[key] for row in outcome.json["axes"]] for key in outcome.json["axes"][0]}
    assert columns["unit"] == ["mm", "deg", "um"]
    assert columns["position"] == pytest.approx([0.5, -2, 254], rel=0.02)
    assert columns["position_rad"] == pytest.approx(
        [math.tau / 8, -math.tau / 180, 0.254], rel=0.02
    )


def test_simulate_converts_for_each_axis(vservo, machine_file, tmp_path):
    file = machine_file(axis(travel_per_turn="4 mm"), axis(travel_per_turn="8 mm"))
    assert vservo("simulate", file, "--move", "1mm", "--engine", "fast").code == 0
    rows = [line.split(",") for line in (tmp_path / "out/trace.csv").read_text().splitlines()]
    ends = {row[rows[0].index("axis")]: row[rows[0].index("shaft_rad")] for row in rows[1:]}
    assert list(map(float, ends.values())) == pytest.approx([math.tau / 4, math.tau / 8], abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("simulate", "--move", "90deg"), "--move: for axis x, '90deg' is angular"),
        (("simulate", "--speed", "5mm"), "--speed: for axis x, '5mm' is not in a unit of speed"),
        (("simulate", "--load", "5@0.1"), "give a linear motor a force"),
        (("scope", "--trigger", "x.error_rad>1A"), "--trigger: for axis x, '1A' is not in a unit"),
    ],
)
def test_an_option_in_the_wrong_unit(vservo, machine_file, arguments, message):
    outcome = vservo(arguments[0], machine_file(linear()), *arguments[1:])
    assert (outcome.code, message in outcome.message) == (2, True)
