"""`vservo simulate`, `demo`, `verilog` and `regress`."""

import csv
import math
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from machines import axis

from vernier_servo.boards.tools.verilator import compiler
from vernier_servo.scripts.plots.style import MOST_POINTS, Thinned


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_demo_moves_compares_and_plots(vservo, tmp_path):
    outcome = vservo("demo", "--json")
    found = outcome.json
    assert (outcome.code, found["mismatches"]) == (0, 0)
    assert found["settling_time_s"] < 1.1 * found["minimum_time_s"]
    assert (tmp_path / found["plot"]).read_bytes().startswith(b"\x89PNG")


def test_the_trace_has_a_row_for_each_axis_and_cycle(vservo, machine_file, tmp_path):
    file = machine_file(axis(name="=cmd|x"), axis("pittman", name='a,"b"'))
    options = ("--move", -0.5, "--duration", 0.004, "--out", "a b", "--engine", "fast")
    assert vservo("simulate", file, *options).code == 0
    rows = rows_of(tmp_path / "a b" / "trace.csv")
    assert ",".join(rows[0]) == (
        "time_s,axis,target_rad,measured_rad,shaft_rad,shaft_rad_s,current_a,duty,fault,torque_nm"
    )
    assert [row["axis"] for row in rows] == ["'=cmd|x", 'a,"b"'] * 81
    assert [float(row["time_s"]) for row in rows[::2]] == pytest.approx(
        [cycle / 20_000 for cycle in range(81)]
    )
    assert [float(row["target_rad"]) for row in rows] == pytest.approx([-0.5] * 162, abs=1e-9)
    assert abs(float(rows[0]["shaft_rad"])) < 1e-3 and float(rows[-2]["shaft_rad"]) < -0.1
    assert not any(row["fault"] for row in rows)


def test_a_load_is_carried_at_speed(vservo, machine_file, tmp_path):
    options = ("--speed", 50, "--load", "0.02@0.02", "--duration", 0.05, "--engine", "fast")
    assert vservo("simulate", machine_file(), *options).code == 0
    last = rows_of(tmp_path / "out" / "trace.csv")[-200:]
    mean = {key: sum(float(row[key]) for row in last) / 200 for key in ("shaft_rad_s", "current_a")}
    assert mean == pytest.approx({"shaft_rad_s": 50, "current_a": 0.022 / 0.0234}, rel=0.02)


@pytest.mark.parametrize("profile", ["trapezoid", "s-curve"])
def test_a_profile_starts_at_time_zero_and_ends_exactly(vservo, machine_file, tmp_path, profile):
    options = ("--move", math.pi, "--profile", profile, "--engine", "fast", "--json")
    outcome = vservo("simulate", machine_file(), *options)
    assert outcome.json["axes"][0]["following_error_counts"] <= 1
    targets = [float(row["target_rad"]) for row in rows_of(tmp_path / "out" / "trace.csv")]
    assert 0 <= targets[0] < targets[2] < 1e-3
    assert targets[-1] == pytest.approx(math.pi, abs=1e-11)


def test_a_path_is_followed_as_it_was_planned(vservo, machine_file, tmp_path):
    (path := tmp_path / "p.csv").write_text("t [ms];y [deg]\n0;0\n20;10\n25;15\n20;8,5\n")
    file, options = machine_file(axis(), axis("pittman")), ("--path", path, "--time", "delta")
    assert vservo("simulate", file, *options, "--engine", "fast").code == 0
    assert vservo("plan", file, *options).code == 0
    planned = [float(row["target_rad"]) for row in rows_of(tmp_path / "out" / "plan.csv")]
    rows = rows_of(tmp_path / "out" / "trace.csv")
    stepped = [float(row["target_rad"]) for row in rows[1::40]]
    assert stepped[: len(planned) - 1] == pytest.approx(planned[:-1], abs=1e-6)
    assert {float(row["target_rad"]) for row in rows[::2]} == {0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "nothing to simulate"),
        (("--move", 1, "--speed", 1), "exclude each other"),
        (("--move", "nan"), "--move: axis x: nan rad is out of range"),
        (("--speed", 1e5), "--speed: 100000 rad/s is out of range"),
        (("--load", "much"), "--load: 'much' is not NM@SECONDS"),
        (("--move", 1, "--duration", 0), "--duration: 0 is out of range"),
        (("--profile", "s-curve", "--duration", 1), "--profile: has nothing to shape"),
        (("--path", "absent.csv"), "absent.csv: cannot be read"),
        (("--move", 1, "--engine", "steam"), "--engine"),
        (("--move", 1, "--out", "machine.toml"), "--out: cannot make the folder"),
    ],
)
def test_bad_options_are_named(vservo, machine_file, options, message):
    outcome = vservo("simulate", machine_file(), *options)
    assert outcome.code == 2
    assert message in outcome.message


def test_a_plot_keeps_evenly_spaced_rows_of_any_number():
    kept = Thinned()
    for piece in np.array_split(np.arange(9 * MOST_POINTS), [0, 7, 7, 5 * MOST_POINTS + 1]):
        kept.add(piece)
    assert kept.rows.tolist() == list(range(0, 9 * MOST_POINTS, 16))


def test_a_missing_compiler_is_explained(vservo, machine_file, monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("VSERVO_CACHE", str(tmp_path / "cache"))
    outcome = vservo("simulate", machine_file(), "--move", 1)
    assert outcome.code == 1
    assert "needs a C++ compiler" in outcome.message


@pytest.mark.parametrize("block", ["core", "decoder", "vernier", "pwm", "timebase"])
def test_verilog_exports_a_module_and_a_header_that_compiles(vservo, tmp_path, block):
    assert vservo("verilog", "--block", block).code == 0
    assert f"module vservo_{block}(" in (tmp_path / "build" / f"vservo_{block}.v").read_text()
    check = "static_assert(VSERVO_AXIS_BASE(1) + VSERVO_AXIS_COMMAND == 0x500);"
    command = [*compiler(), "-std=c++17", "-fsyntax-only", "-xc++", "-"]
    source = f'#include "build/vservo_registers.h"\n{check}'
    subprocess.run(command, input=source, text=True, check=True, cwd=tmp_path)


def test_regress_writes_junit_and_waves(vservo, tmp_path):
    assert vservo("regress", "-k", "watchdog.random", "--seed", 7, "--waves").code == 0
    suite = ElementTree.parse(tmp_path / "out" / "regress" / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("1", "0")
    (waves,) = (tmp_path / "out" / "regress").glob("*.vcd")
    assert "expired" in waves.read_text()


def test_a_run_that_is_cut_short_says_so_and_succeeds(vservo, machine_file):
    options = "simulate", machine_file(), "--move", 6, "--engine", "fast", "--duration"
    (whole,) = vservo(*options, 0.1, "--json").json["axes"]
    assert (whole["settled"], whole["ringing"], whole["over_limit"]) == (True, False, False)
    cut = vservo(*options, 0.03)
    assert cut.code == 0 and "not settled" in cut.out and "ringing" not in cut.out


def test_a_rate_beyond_the_icebreaker_runs_at_a_faster_board_s_clock(vservo, machine_file):
    job = machine_file(axis(), axis(), rate_hz=100_000), "--move", 1, "--engine", "fast", "--json"
    chosen, named = vservo("simulate", *job), vservo("simulate", *job, "--board", "ulx3s-25f")
    assert (chosen.code, named.code) == (0, 0) and chosen.json == named.json
    assert "100 MHz" in chosen.err and "MHz" not in named.err
    found = chosen.json["axes"][0]
    assert found["settling_time_s"] < 1.1 * found["minimum_time_s"]
    assert "controller.rate_hz" in vservo("simulate", *job, "--board", "icebreaker").message


def test_the_variations_run_at_the_chosen_clock(vservo, machine_file):
    job = machine_file(), "--move", 1, "--board", "ulx3s-25f", "--samples", 0, "--json"
    found = vservo("simulate", *job, "--vary", "inertia=10%").json
    assert found["vary"]["runs"][0]["axes"] == found["axes"]
