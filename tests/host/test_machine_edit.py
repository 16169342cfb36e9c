"""Rewriting a machine file."""

import codecs
from pathlib import Path

import pytest

from vernier_servo.host.files.machine_edit import changed, edit_machine
from vernier_servo.spec.errors import InputError
from vernier_servo.spec.machine.load import load_machine, parse_machine

MOTOR = "resistance_ohm = 2.32, inductance_h = 2.4e-4, torque_constant_nm_per_a = 0.0234"
DRIVE, ENCODER = "supply_v = 24, current_limit_a = 2.5", 'kind = "quadrature", lines = 500'
INLINE = [
    f"motor = {{{MOTOR}, inertia_kg_m2 = 3e-6}}",
    f"drive = {{{DRIVE}}}",
    f"encoder = {{{ENCODER}}}",
]
TABLES = """\
# Größe: 25 mm
[[axis]]
[axis.motor]
resistance_ohm = 2.32
inductance_h = 0.24e-3   # at 20 °C
torque_constant_nm_per_a = 0.0234
inertia_kg_m2 = 3e-6     # a guess
[axis.drive]
supply_v = 24
current_limit_a = 2.5
[axis.encoder]
kind = "quadrature"
lines = 500
[axis.rig]
inertia_kg_m2 = 9e-6  # the truth
"""
DOTTED = [
    f"{table}.{pair}"
    for table, pairs in [
        ("motor", MOTOR + ", inertia_kg_m2 = 3e-6"),
        ("drive", DRIVE),
        ("encoder", ENCODER),
    ]
    for pair in pairs.split(", ")
]
LAYOUTS = {
    "tables": TABLES,
    "two axes": TABLES + TABLES + "[controller]\nrate_hz = 16000\n",
    "no last line end": TABLES.rstrip(),
    "one table": TABLES.replace("[[axis]]", "[axis]"),
    "no header": TABLES.replace("[[axis]]\n", ""),
    "split": TABLES.replace("[axis.rig]", "[controller]\nrate_hz = 16000\n[axis.rig]"),
    "inline tables": "\n".join(["[[axis]]", *INLINE]),
    "inline axis": f"axis = [{{{', '.join(INLINE)}}}]",
    "dotted": "\n".join(["[[axis]]", *DOTTED]),
}
CHANGES = {
    "motor.inertia_kg_m2": 9.1e-6,
    "motor.friction_nm": 0.002,
    "encoder.reversed": True,
    "control.filter": "notch",
    "control.filter_hz": 301.5,
    "control.kp": None,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_the_named_keys_change_however_the_file_is_laid_out(layout, tmp_path):
    (path := tmp_path / "m.toml").write_text(LAYOUTS[layout], "utf-8")
    expected = changed(load_machine(path), 0, CHANGES)
    path.write_bytes(edit_machine(path.read_bytes(), {0: CHANGES}))
    assert load_machine(path).model_dump() == expected.model_dump()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_every_other_byte_stays(mark, encoding, line_end):
    def saved(text):
        return mark + text.replace("\n", line_end).encode(encoding)

    edited = edit_machine(saved(TABLES), {0: {"motor.inertia_kg_m2": 9.1e-6}})
    assert edited == saved(TABLES.replace("3e-6", "9.1e-06"))


def test_a_change_that_the_reader_would_refuse_is_refused():
    with pytest.raises(InputError, match=r"motor\.inertia_kg_m2"):
        edit_machine(TABLES.encode(), {0: {"motor.inertia_kg_m2": -1.0}})


EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("geared", ['"10.34 oz-in/A"', '"7.6463 V/krpm"', '"360 g-cm^2" ', '"1.2 oz-in"']),
        ("linear", ['"19.6 N/A"', 'mass = "500 g" ', 'friction = "0.4 N"']),
    ],
)
def test_a_value_is_written_in_the_unit_and_at_the_side_that_the_file_uses(name, lines):
    data = (EXAMPLES / f"{name}.toml").read_bytes().replace(b'friction = "0.2 N"', b"")
    motor = load_machine(EXAMPLES / f"{name}.toml").axis[0].motor
    keys = ("torque_constant_nm_per_a", "inertia_kg_m2", "friction_nm")
    doubled = {key: 2 * getattr(motor, key) for key in keys}
    text = edit_machine(data, {0: {f"motor.{k}": v for k, v in doubled.items()}}).decode()
    assert all(line in text for line in lines), text
    assert parse_machine(text).axis[0].motor.model_dump(include=keys) == pytest.approx(doubled)


def test_an_si_value_behind_a_gear_is_written_at_the_motor():
    data = TABLES.replace("[[axis]]", "[[axis]]\ngear_ratio = 10").encode()
    edited = edit_machine(data, {0: {"motor.inertia_kg_m2": 5e-4, "motor.friction_nm": 0.02}})
    assert b"inertia_kg_m2 = 5e-06 " in edited
    assert b"friction_nm = 0.002" in edited
