"""Path files as people save them, and `vservo plan`."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from machines import SHARED, axis, machine, needs_shared_data
from plans import COUNTS_PER_RAD, CYCLE_S, REST, counts_at, limits, targets

from vernier_servo.host import InputError
from vernier_servo.host.files.path_file import reader
from vernier_servo.host.motion import plan_path, read_path

AXES = [axis(travel_per_turn_m=0.005), axis("pittman", travel_per_turn_m=0.005)]
MACHINE = machine(*AXES)
CLEAN = "time (s),x (rev),y (rev)\n0,0,0\n0.5,1.5,-2\n1.25,3,0.25\n"
ROWS = CLEAN.partition("\n")[2]
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def read(tmp_path):
    def run(content, time="absolute", machine=MACHINE):
        file = tmp_path / "path.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_path(file, machine, time)

    return run


def saved_otherwise(text):
    european = text.replace(",", ";").replace(".", ",")
    rows = [line.split(",") for line in text.splitlines()]
    return [
        text.upper(),
        text.replace(",", ";"),
        text.replace(",", "\t"),
        text.replace(",", " , "),
        european,
        european.replace(";", "\t").encode("utf-16"),
        text.encode("utf-8-sig"),
        text.encode("utf-16-be"),
        text.replace("\n", "\r"),
        text.replace("\n", "\r\n\r\n"),
        "My stage, run 2\n2024\nDate:,1.2.2024\n\n" + text + ",,\n# the end\n",
        "# " + text,
        text.replace("\n", '\n# the shaft, "big one\n', 2).replace("\n1", '\n#is 3"\n1'),
        text + '#END\n### part 2\n  # slow,"fast" move\n',
        "\n".join(",".join(reversed(row)) for row in rows),
        "\n".join(",".join(f'"{cell.replace(".", ",")}"' for cell in row) for row in rows),
    ]


@pytest.mark.parametrize(
    "content",
    [
        *saved_otherwise(CLEAN),
        "t,x_rev,y_rev\n" + ROWS,
        "Time/s,X Position [revs],pos_y (turns)\n" + ROWS,
        "Time (s),Axis 0 Position (rev),Axis 1 Position (rev)\n" + ROWS,
        "Time (s),Axis 1 Position (rev),Axis 2 Position (rev)\n" + ROWS,
        "time,x,y\ns,rev,rev\n" + ROWS,
        "t,x_rev,y_rev\n########\n" + ROWS,
        "# time_s x_rev y_rev\n" + ROWS.replace(",", "  "),
        'time_ms,x (°),y (counts)\n0,0,0\n500,540,−4000\n"1,250.0",1080,500\n',
        "time (us),x (mm),y (cm)\n7e6,0,0\n7.5e6,7.5,-1\n8.25e6,15,.125\n",
        't,x_rev,y_rev,notes\n0,0,0,"a\n#1"\n0.5,1.5,-2\n1.25,3,0.25\n',
        ',time_s,x_rev,y_m,notes,\n0,0,0,0,start,\n1,0.5,1.5,-0.01\n2,1.25,3,0.00125,"a, b",\n',
    ],
)
def test_the_same_path_saved_in_other_ways(read, content):
    path = read(content)
    assert path.times_s == pytest.approx([0, 0.5, 1.25])
    assert path.positions_rad["x"] / math.tau == pytest.approx([0, 1.5, 3])
    assert path.positions_rad["y"] / math.tau == pytest.approx([0, -2, 0.25])


@pytest.mark.parametrize(
    "heading", ["x_rev_s", "vx (rps)", "x speed (rev/s)", "Axis 1 Vel (rev/sec)"]
)
def test_velocities(read, heading):
    path = read(f"t,x (rev),{heading}\n0,0,1\n1,2,3\n")
    assert path.velocities_rad_s["x"] / math.tau == pytest.approx([1, 3])


@pytest.mark.parametrize("name", ["v", "m", "t", "2", "left arm", "lift_s", "Ω(1)"])
def test_an_axis_may_have_any_name(read, name):
    named = machine(axis(name="other"), axis(name=name))
    path = read(f"time (s),{name} (rad),{name} velocity (rad/s)\n0,1,2\n", machine=named)
    assert list(path.positions_rad) == list(path.velocities_rad_s) == [name]


def test_durations_and_a_single_column(read):
    assert read("dt (ms),x_rad\n9,0\n250,1\n250,2\n", "delta").times_s == pytest.approx(
        [0, 0.25, 0.5]
    )
    alone = read("Position (rad)\n0,5\n1,25\n", machine=machine(axis()))
    assert (alone.times_s, alone.positions_rad["x"].tolist()) == (None, [0.5, 1.25])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nt,x_rad\n0,0\n\n1,\n", "row 6: the cell under 'x_rad' is empty"),
        ("t,x_rad\n0,0\n1\n", "row 3: the cell under 'x_rad' is empty"),
        ("t,x_rad\nNaN,0\n1,1\n", "row 2: 'NaN' under 't' is not a number"),
        ("t,x_rad\n0,0\n#REF!,1\n", "row 3: '#REF!' under 't' is not a number"),
        ("x_rad\n0\n#####\n1\n", "row 3: '#####' under 'x_rad' is not a number"),
        ("t,x_rad\n0,0\n#####,1\n", "row 3: '#####' under 't' is not a number"),
        ("t;x_rad\n0;1,234\n1;1,234,567\n", "row 2: the ',' in '1,234' may separate thousands"),
        ("t\tx_rad\n0\t1.234.567\n1\t1.234\n", "row 3: the '.' in '1.234' may separate thousands"),
        ("t,x_rad\n0,1e999\n", "row 2: '1e999' under 'x_rad' is too large"),
        ("t,x_rad\n0,1_0\n", "row 2: '1_0' under 'x_rad' is not a number"),
        ("t,x_rad\n0,0\n0,5,1,5\n", "row 3: has 4 cells under 2 headings"),
        ('t,x_rad,note\n0,0,"a\n1,1,b\n', "row 2: a quotation mark is out of place"),
        ("t\tx_rad\n0\t0\n1\t1,200\n", "row 3: the ',' in '1,200' may separate thousands"),
        ("t;x_rad\n0;0\n1;1.200\n", "row 3: the '.' in '1.200' may separate thousands"),
        ("t,x_rad\n0,0\n2,1\n2,2\n", "row 4: the time 2 s follows 2 s; .* --time delta"),
        ("duration (s),x_rad\n0,0\n", "holds durations; give --time delta"),
        ("Title\nt,x (furlong)\n0,0\n", "row 2: 'x .furlong.' has the unknown unit 'furlong'"),
        ("t (h),x_rad\n0,0\n", "row 1: 't .h.' has the unknown unit 'h'; give s or ms"),
        ("t,x\n0,0\n", "row 1: 'x' has no unit; give rad, deg"),
        ("t,w (rad)\n0,0\n", r"'w \(rad\)' is an unknown column or unit; .* \(x, y\)"),
        ("t,axis 3 (rad)\n0,0\n", r"names no axis of the machine; use x \(axis 1\), y \(axis 2\)"),
        ("t,x_rad,axis 1 (deg)\n0,0,0\n", "give the same thing"),
        ("t,x_rad,y_rad_s\n0,0,0\n", "axis y has velocities; give positions too"),
        ("t,x (°)\n0,0\n".encode("cp1252"), "is not UTF-8"),
        ("0,0\n1,1\n", "has no header"),
        ("t,x_rad\n", "has a header but no points"),
        ("\n", "is empty"),
        (b"PK\x03\x04", "is a workbook"),
        ("x" * 200_000, "row 1: is over 100,000 characters long"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=f"path.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("heading", "turns"),
    [
        *[
            (f"Position ({unit})", 1)
            for unit in ("rotations", "Revolutions", "turns", "revs", "rot")
        ],
        ("Rotations", 1),
        ("x_rotation", 1),
        ("Rotation (degrees)", 1 / 360),
        ("x rotation in rad", 1 / math.tau),
        ("x (arcmin)", 1 / 21_600),
        ("x (inches)", 25.4 / 5),
        ("Distance (µm)", 1 / 5000),
        ("x (micrometres)", 1 / 5000),
        ("x (ticks)", 1 / 2000),
    ],
)
def test_units_that_are_spelt_out(read, heading, turns):
    text = f"t,{heading},Velocity (rotations per minute)\n0,0,0\n1,3,60\n"
    table = read(text, machine=machine(AXES[0]))
    assert table.positions_rad["x"][1] == pytest.approx(3 * turns * math.tau)
    assert table.velocities_rad_s["x"][1] == pytest.approx(math.tau)


def test_lengths_need_the_travel_of_a_turn(read):
    with pytest.raises(InputError, match="give axis x a travel_per_turn_m"):
        read("x (mm)\n1\n", machine=machine(axis()))


@pytest.mark.parametrize(("limit", "message"), [("MAX_ROWS", "3 rows"), ("MAX_BYTES", "3 bytes")])
def test_size_limits(read, monkeypatch, limit, message):
    monkeypatch.setattr(reader, limit, 3)
    with pytest.raises(InputError, match=f"than the limit of {message}"):
        read(CLEAN)


@needs_shared_data
@pytest.mark.parametrize("name", ["p_wave_1d", "pt_spiral_2d", "pt_wave_1d", "pvt_wave_1d"])
def test_a_stage_maker_s_samples(read, name):
    def plan_of(content):
        return plan_path([limits("x"), limits("y")], [REST] * 2, read(content, "delta"), CYCLE_S)

    file = SHARED / "paths" / f"{name}.csv"
    plan, table = plan_of(file.read_bytes()), np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)
    counts = table * 2 * 2000  # a centimetre is two turns
    if name == "p_wave_1d":
        path, cycle = targets(plan, "x"), 0
        for point in counts[:, 0]:  # in their order
            rest = path[cycle:]
            passes = (np.minimum(rest[1:], rest[:-1]) - 0.1 <= point) & (
                point <= np.maximum(rest[1:], rest[:-1]) + 0.1
            )
            cycle += np.flatnonzero(passes)[0]
    else:
        cycles = plan.lead_in_cycles + np.cumsum(table[:, 0]) / CYCLE_S
        for column, axis_name in enumerate(plan.axes, 1):
            assert abs(counts_at(plan, axis_name, cycles) - counts[:, column]).max() < 0.001
    rows = [list(plan.segments(axis_name)) for axis_name in plan.axes]
    for content in saved_otherwise(file.read_text()):
        other = plan_of(content)
        assert [list(other.segments(axis_name)) for axis_name in plan.axes] == rows


def test_plan_writes_the_targets_at_1_khz(vservo, machine_file, tmp_path):
    names = ["=a,%s", "y"]
    file = machine_file(axis(name=names[0]), axis(), axis(name="idle"), rate_hz=10_300)
    (tmp_path / "p.csv").write_text(
        CLEAN.replace("x (rev)", "axis 1 (rev)").replace("0,0,0", "0,1,0")
    )
    result = vservo("plan", file, "--path", "p.csv", "--out", "o", "--json")
    assert result.code == 0
    with (tmp_path / "o" / "plan.csv").open() as text:
        header, *rows = csv.reader(text)
    assert header == ["time_s", "axis", "target_rad"]
    assert [row[1] for row in rows] == ["'" + names[0], "y"] * (len(rows) // 2)
    times, x = np.array([row[::2] for row in rows[::2]], float).T
    assert times == pytest.approx(np.arange(len(times)) / 1000)
    spline = np.interp(result.json["lead_in_s"] + np.array([0, 0.5, 1.25]), times, x)
    assert spline == pytest.approx(np.array([1, 1.5, 3]) * math.tau, abs=0.1 / COUNTS_PER_RAD)
    assert (x[0], x[-1]) == pytest.approx((0, 3 * math.tau), abs=1e-6)
    assert 2 * 10_300 / 1024 < result.json["peak_rows_per_s"] < 100
    assert (tmp_path / "o" / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_plan_refuses_before_it_writes(vservo, machine_file, tmp_path):
    (tmp_path / "p.csv").write_text("t,x_rad\n0,0\n1,9000\n")
    result = vservo("plan", machine_file(), "--path", "p.csv")
    assert result.code == 2
    assert "p.csv: row 3: axis x needs 9000 rad/s, past its speed limit" in result.message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "time", "linear", "seconds"),
    [
        ("circle", "absolute", False, 0.4),
        ("pick_and_place", "delta", False, 0.31),
        ("square", "absolute", True, 0.327),
    ],
)
def test_the_examples_plan(name, time, linear, seconds):
    path = read_path(EXAMPLES / f"{name}.csv", MACHINE, time)
    plan = plan_path([limits("x"), limits("y")], [REST] * 2, path, CYCLE_S, linear)
    assert plan.duration_s == pytest.approx(seconds, abs=0.011)
