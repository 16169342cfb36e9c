"""Reading machine files, and refusing bad ones."""

import codecs
import re

import pytest
from machines import axis, machine, machine_text

from vernier_servo.host import load_machine
from vernier_servo.spec.machine.load import parse_machine

SAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "a code page in a comment": lambda text: f"# 240 µH\n{text}".encode("cp1252"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_loads_however_it_was_saved(tmp_path, save):
    (path := tmp_path / "saved.toml").write_bytes(save(machine_text()))
    assert load_machine(path) == machine()


BAD = {
    "axis[0].motor.resistence_ohm: unknown key; did you mean resistance_ohm?": axis(
        motor={"resistance_ohm": None, "resistence_ohm": 2}
    ),
    "axis[0].drive.supply_v: missing; give a number from 0.5 to 1000": axis(
        drive={"supply_v": None}
    ),
    "axis[0].motor.inertia_kg_m2: -1e-05 is out of range; use a number from 1e-10": axis(
        motor={"inertia_kg_m2": -1e-5}
    ),
    "axis[0].motor.inductance_h: nan is": axis(motor={"inductance_h": float("nan")}),
    "axis[0].encoder.lines: '500' is not allowed": axis(encoder={"lines": "500"}),
    'axis[0].drive.driver: 8871 is not allowed; use "pmod-hb3" or': axis(drive={"driver": 8871}),
    "axis[0].control.return_table: use pairs": axis(control={"return_table": [[1, 10**400]]}),
    "axis[0].faults.reactions.a\\nb: unknown": axis(faults={"reactions": {"a\nb": "coast"}}),
    'axis[0].control.tuning: "stiff" needs quadrature': axis(control={"tuning": "stiff"}),
    'axis[0].control.tuning: "stiff" is no rule for the pid law': axis(
        sensor="quadrature", control={"law": "pid", "tuning": "stiff"}
    ),
    'axis[0].control.tuning: "aperiodic" is no rule for the switching law': axis(
        control={"tuning": "aperiodic"}
    ),
    'axis[0].control.tuning: "stiff" would ring': axis(
        sensor="quadrature", control={"tuning": "stiff", "filter": "notch", "filter_hz": 500}
    ),
    "axis[0].encoder.reference_hz: missing": axis(encoder={"reference_hz": None}),
    "axis[0].limits.highest_rad: missing": axis(limits={"lowest_rad": 0}),
    "axis[0].motor.inertia_kg_m2: 500 is out of range; use ": axis(motor={"inertia_kg_m2": 500}),
}


@pytest.mark.parametrize(("message", "table"), BAD.items(), ids=range(len(BAD)))
@pytest.mark.parametrize("command", [("simulate", "--move", 1), ("compare",), ("build",)])
def test_a_bad_value_gets_one_line_that_names_its_key(
    vservo, machine_file, command, message, table
):
    outcome = vservo(command[0], file := machine_file(table), *command[1:])
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith(f"vservo: {file}: {message}")
    assert outcome.err.count("\n") == 1


def test_a_whole_number_may_have_a_point():
    as_floats = axis(encoder={"lines": 500.0}, control={"order": 3.0, "pulse_count": 2.0})
    assert machine(as_floats) == machine(axis(control={"order": 3, "pulse_count": 2}))


@pytest.mark.parametrize(("pin", "follows"), [("none", False), (" None", False), ("GP1", True)])
def test_only_a_board_with_a_pin_for_it_follows_another_s_tick(pin, follows):
    described = parse_machine(f'pins.tick_in = "{pin}"\n{machine_text()}')
    assert described.build(36_000_000).follows_tick is follows


def advised_range(outcome):
    assert outcome.code == 2
    return map(float, re.search(r"use (\S+) to (\S+) ", outcome.message).groups())


def test_the_range_given_for_the_rate_is_the_one_that_works(vservo, machine_file):
    def run(rate_hz):
        file = machine_file(rate_hz=rate_hz)
        return vservo("simulate", file, "--duration", 0.0005, "--engine", "model")

    outcome = run(500_000)
    _, top = advised_range(outcome)
    assert "controller.rate_hz" in outcome.message
    assert (run(top).code, run(top * 1.01).code) == (0, 2)


def test_a_dead_time_past_its_register_is_refused_and_never_shortened(vservo, machine_file):
    clock_ns = 1e9 / 36e6
    file = machine_file(axis(drive={"dead_time_ns": 1024 * clock_ns}), rate_hz=2000)
    outcome = vservo("simulate", file, "--move", 1)
    assert "drive.dead_time_ns" in outcome.message
    assert 1022.9 < max(advised_range(outcome)) / clock_ns <= 1023


@pytest.mark.parametrize(
    "content", [b"", b"[[axis]", b"\x89PNG\r\n\x1a\n\0\0", b"a = " + b"[" * 9999]
)
def test_what_is_no_machine_file_is_refused(vservo, tmp_path, content):
    (path := tmp_path / "other").write_bytes(content)
    outcome = vservo("simulate", path, "--move", 1)
    assert outcome.code == 2
    assert str(path) in outcome.message


def test_init_writes_a_file_that_works_and_overwrites_none(vservo, tmp_path):
    assert vservo("init", "--axes", 2).code == 0
    written = (path := tmp_path / "machine.toml").read_text()
    assert [axis.name for axis in load_machine(path).axis] == ["x", "y"]
    outcome = vservo("simulate", path, "--move", 0.2, "--engine", "model", "--json")
    assert all(axis["settling_time_s"] for axis in outcome.json["axes"])
    assert vservo("init").code == 2
    assert path.read_text() == written


def test_the_defaults_that_init_shows_are_the_real_ones(vservo, tmp_path):
    vservo("init")
    text = (path := tmp_path / "machine.toml").read_text()
    before = load_machine(path).model_dump()
    tables = text.split("\n\n")
    shown = [t if t.startswith("#") else re.sub(r"(?m)^# (\w+ = .+)$", r"\1", t) for t in tables]
    path.write_text("\n\n".join(shown))
    assert path.read_text().count("\n#") < text.count("\n#") - 10
    assert load_machine(path).model_dump() == before
