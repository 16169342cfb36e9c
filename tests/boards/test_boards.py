"""Pins, bitstreams and programmers."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth import Fragment, Signal
from amaranth_boards.icebreaker import ICEBreakerPlatform
from io_machines import BRUSHLESS, GROUPS
from machines import axis, machine, machine_text

from vernier_servo.boards import bitstream
from vernier_servo.boards.bitstream import TimingError, build_bitstream
from vernier_servo.boards.catalog import BOARDS, NAME
from vernier_servo.boards.pins import connect_pins, held_low
from vernier_servo.boards.platform import Platform
from vernier_servo.boards.top import Top
from vernier_servo.spec.machine.load import load_machine, parse_machine

EXAMPLES = Path(__file__).parents[2] / "examples"


def pins_of(board, *axes, place=0):
    connections = connect_pins(BOARDS[board].layout, machine(*axes))
    assert len({connection.pin for connection in connections}) == len(connections)
    return {c.wire.name: "!" * c.inverted + c.pin for c in connections if c.axis in (place, None)}


def test_the_default_pins_stay_where_they_are():
    names = "a_high a_low b_high b_low reference vernier absolute driver_fault low_limit high_limit"
    second = "1B.1 1B.2 1B.3 1B.4 1B.7 1B.8 1B.9 !1B.10 2.3 2.4 2.7"
    found = pins_of("icebreaker", axis(), axis(), place=1)
    assert list(found) == [*names.split(), "emergency_stop"]
    assert " ".join(found.values()).replace("PMOD", "") == second
    third = pins_of("ulx3s-25f", *[axis()] * 4, place=2)
    assert " ".join(third.values()) == "GP18 GN18 GP19 GN19 GP20 GN20 GP21 !GN21 GP22 GN22 GP10"


@pytest.mark.parametrize(
    ("driver", "order"), [("pmod-hb5", "dir en a b"), ("pmod-dhb1", "en dir a b")]
)
def test_a_pmod_plugs_straight_in(driver, order):
    found = pins_of("icebreaker", axis("re25", "quadrature", drive={"driver": driver}))
    assert [found[name] for name in order.split()] == [f"PMOD1A.{pin}" for pin in (1, 2, 3, 4)]


@pytest.mark.parametrize("stage", ["in1-in2", "pwm-dir", "antiphase"])
def test_the_ulx3s_has_pins_for_eight_axes(stage):
    found = pins_of("ulx3s-25f", *[axis("re25", "quadrature", drive={"stage": stage})] * 8, place=7)
    assert set(found.values()) <= {"GN25", "GP26", "GN26", "GP27", "GN27", "GP10"}
    assert {"a", "b", "emergency_stop"} < found.keys()


@pytest.mark.parametrize("board", BOARDS)
def test_every_kind_of_axis_gets_all_its_pins(board):
    for each in (each for group in GROUPS.values() for each in group.values()):
        assert {wire.name for wire in machine(each).axis[0].wires} < pins_of(board, each).keys()


def test_the_file_moves_inverts_and_drops_pins():
    pins = {"a_high": " !pmod1b.1", "driver_fault": "!PMOD2.1", "high_limit": "none"}
    found = pins_of("icebreaker", axis(pins=pins))
    assert (found["a_high"], found["driver_fault"]) == ("!PMOD1B.1", "PMOD2.1")
    assert not found.keys() & {"low_limit", "high_limit"}


def test_only_a_wholly_unused_slot_is_held_low():
    layout = BOARDS["icebreaker"].layout

    def held(description):
        return held_low(layout, description, connect_pins(layout, description))

    assert held(machine(axis())) == [f"PMOD1B.{n}" for n in "1234"]
    assert held(machine(axis(pins={"a_low": "PMOD1B.9"}))) == []


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        (
            [axis(pins={"a_high": "PMOD2.9", "a_low": "PMOD2.9"})],
            "axis[0].pins.a_high: PMOD2.9 is also the pin of axis[0].pins.a_low",
        ),
        ([axis(pins={"a_high": "PMOD1B.1"}), axis()], "the default pin of axis[1].pins.a_high"),
        ([axis(pins={"a_high": "PMOD2.7"})], "the default pin of pins.emergency_stop"),
        ([axis(pins={"a_high": "PMOD1A.5"})], "no free pin 'PMOD1A.5'; use a name such as PMOD1A."),
        ([axis(pins={"a_high": ""})], "axis[0].pins.a_high: this board has no free pin ''"),
        ([axis(pins={"a_high": "none"})], "axis[0].pins.a_high: this signal cannot go without"),
        ([axis(pins={"in1": "PMOD2.9"})], "axis[0].pins.in1: no such signal here; use one of a_hi"),
        ([axis(pins={"a_high": 1})], "axis[0].pins.a_high: 1 is not allowed; use a table of sig"),
        ([axis()] * 3, "3 axes are too many for this board; it takes 1 to 2"),
        ([axis(**BRUSHLESS)] * 2, "the board's 24 pins are all taken"),
    ],
)
@pytest.mark.parametrize("command", ["pins", "build"])
def test_bad_pins_are_refused_by_their_key(vservo, machine_file, command, axes, words):
    outcome = vservo(command, machine_file(*axes))
    assert outcome.code == 2
    assert "machine.toml: " in outcome.message
    assert words in outcome.message


def test_the_wiring_table(vservo, tmp_path):
    path = tmp_path / "linked.toml"
    path.write_text('pins = { tick_out = "GN10", emergency_stop = "none" }\n' + machine_text())
    lines = [line.split() for line in vservo("pins", path, "--board", "ulx3s-85f").out.splitlines()]
    assert ["x", "driver_fault", "GN3", "in", "inverted"] in lines
    rows = vservo("pins", path, "--board", "ulx3s-85f", "--json").json["pins"]
    shared = [(row["signal"], row["pin"], row["direction"]) for row in rows if not row["axis"]]
    assert shared == [("tick_out", "GN10", "out")]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("io/*.toml")), ids=lambda path: path.stem)
def test_each_example_has_pins_and_makes_a_move(vservo, path):
    assert vservo("pins", path).code == 0
    # The model needs no compiling, but takes minutes to align a rotor.
    engine = "fast" if load_machine(path).axis[0].needs_alignment else "model"
    outcome = vservo("simulate", path, "--move", 1, "--engine", engine, "--json")
    assert outcome.json["axes"][0]["settling_time_s"] is not None


@pytest.mark.parametrize(
    ("board", "line"),
    [("icesugar", "set_io PMOD3_1_0__io 34"), ("ulx3s-12f", '"GP5_0__io" SITE "C8"')],
)
def test_a_pin_reaches_its_pad(board, line):
    kind = BOARDS[board]
    description = parse_machine(machine_text(axis("re25", "quadrature")))
    top = Top(description.build(kind.clock_hz), kind.layout, description)
    files = kind.make_platform().prepare(top, NAME, debug_verilog=False).files
    assert line in files.get(f"{NAME}.pcf", files.get(f"{NAME}.lpf"))


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_board_has_its_resources_its_pads_and_its_clock(board):
    platform = board.make_platform()
    assert isinstance(platform, Platform)
    assert {("uart", 0), ("led", 0), ("led", 1)} <= platform.resources.keys()
    for connector, pin in board.layout.pads.values():
        assert pin in dict(platform.connectors[connector].mapping)
    Fragment.get(platform.get_pll(board.clock_hz, Signal(), Signal()), platform)
    with pytest.raises(ValueError, match="the PLL cannot divide"):
        platform.get_pll(board.clock_hz + 1, Signal(), Signal())


def test_a_platform_that_lacks_a_member_cannot_be_made():
    class Unfinished(Platform, ICEBreakerPlatform):
        output_attrs = input_attrs = None

    with pytest.raises(TypeError, match=r"flow.*get_pll"):
        Unfinished()


@pytest.mark.parametrize("command", ["pins", "flash"])
def test_pins_and_flash_need_no_amaranth(command):
    module = f"vernier_servo.scripts.commands.{command}"
    program = f"import sys, {module}; sys.exit('amaranth' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", program]) == 0


def test_seeds_are_tried_until_one_closes_timing(monkeypatch, tmp_path):
    tried = []

    def place(platform, top, seed, folder):
        tried.append(seed)
        platform._MustUse__used = top._MustUse__used = True
        (folder / f"{NAME}.bin").write_text(f"seed {seed}")
        flow, cell = platform.flow, {"used": 1, "available": 2}
        cells = dict.fromkeys((flow.lut_cell, flow.multiplier_cell, flow.ram_cell), cell)
        report = {"fmax": {"clk": {"achieved": 37 if seed == 2 else 35}}, "utilization": cells}
        (path := folder / "report.json").write_text(json.dumps(report))
        return bitstream.read_placement(path, flow)

    monkeypatch.setattr(bitstream, "_place", place)
    with pytest.raises(TimingError, match=r"35\.0 MHz of 36 MHz") as caught:
        build_bitstream("icesugar", machine(), tmp_path, seed=7)
    assert (caught.value.report.fmax_hz, list(tmp_path.iterdir())) == (35_000_000, [])
    report = build_bitstream("icesugar", machine(), tmp_path)
    assert (tried, report.bitstream.read_text()) == ([7, 1, 2], "seed 2")
    assert bitstream.board_note(report.bitstream).read_text() == "icesugar\n"


@pytest.fixture
def programmers(tmp_path, monkeypatch):
    """Puts stand-ins alone on PATH. Gives a function that returns how one was called."""
    (folder := tmp_path / "tools").mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def install(*names, code=0, prints=""):
        for name in names:
            (folder / name).write_text(
                f"#!{sys.executable}\nimport json, sys\n"
                f"json.dump([{name!r}, *sys.argv[1:]], open({str(folder / 'call')!r}, 'w'))\n"
                f"print({prints!r})\nsys.exit({code})\n"
            )
            (folder / name).chmod(0o755)
        return lambda: json.loads((folder / "call").read_text())

    return install


def built(folder, board):
    (folder / "build").mkdir(exist_ok=True)
    (path := folder / "build" / (NAME + BOARDS[board].bitstream_suffix)).touch()
    bitstream.board_note(path).write_text(board)
    return path


@pytest.mark.parametrize(
    ("board", "installed", "call"),
    [
        ("icebreaker", "openFPGALoader iceprog", "openFPGALoader --board ice40_generic --verify"),
        ("icebreaker", "iceprog", "iceprog"),
        ("icesugar", "openFPGALoader icesprog", "icesprog"),
        ("ulx3s-85f", "openFPGALoader", "openFPGALoader --board ulx3s --write-flash --verify"),
    ],
)
def test_the_programmer_gets_exactly_this_call(
    vservo, programmers, tmp_path, board, installed, call
):
    called, path = programmers(*installed.split()), built(tmp_path, board)
    assert vservo("flash").out.endswith(f"to the {board}\n")
    assert called() == [*call.split(), str(path)]


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ("ulx3s-25f", "needs openFPGALoader; install it with `apt install"),
        ("icesugar", "needs icesprog; build it"),
    ],
)
def test_a_missing_programmer_is_named_with_its_cure(vservo, programmers, tmp_path, board, words):
    built(tmp_path, board)
    outcome = vservo("flash")
    assert outcome.code == 1
    assert words in outcome.message


def test_a_programmer_that_fails_is_reported(vservo, programmers, tmp_path):
    programmers("iceprog", code=3)
    built(tmp_path, "icebreaker")
    assert "iceprog failed with exit code 3" in vservo("flash").message


@pytest.mark.parametrize(
    ("prints", "words"),
    [
        ("Wait for CDONE \x1b[0m\x1b[31mFAIL", "the FPGA did not load"),
        ("Verification failed at 12", "does not hold what was written"),
    ],
)
def test_a_programmer_that_fails_with_code_0_is_reported(
    vservo, programmers, tmp_path, prints, words
):
    programmers("openFPGALoader", prints=prints)
    built(tmp_path, "icebreaker")
    outcome = vservo("flash")
    assert (outcome.code, outcome.out) == (1, f"{prints}\n")
    assert words in outcome.message


@pytest.fixture
def placed_at_once(monkeypatch):
    def place(platform, top, seed, folder):
        platform._MustUse__used = top._MustUse__used = True
        (folder / f"{NAME}.bin").touch()
        return bitstream.Placement(40_000_000, 1, 2, 0, 0)

    monkeypatch.setattr(bitstream, "_place", place)


def test_build_and_flash_repeat_the_warnings_of_pins(
    vservo, machine_file, programmers, placed_at_once
):
    programmers("iceprog")
    warnings = vservo("pins", path := machine_file()).err
    assert "PMOD2.7" in warnings
    assert vservo("build", path).err.startswith(warnings)
    assert vservo("flash").err.startswith(f"{warnings}Turn the motor supply off")


def test_the_emulated_demo_needs_no_file(vservo, placed_at_once):
    assert vservo("build", "--emulate-motor", "--json").json["warnings"] == []
    assert "FILE: missing" in vservo("build").message


def test_the_wrong_bitstream_is_not_written(vservo, programmers, tmp_path):
    assert "run `vservo build`" in vservo("flash").message
    built(tmp_path, "ulx3s-85f")
    assert "is for the ulx3s-85f" in vservo("flash", "--board", "ulx3s-25f").message
    built(tmp_path, "icebreaker")
    assert "has bitstreams for icebreaker and ulx3s-85f" in vservo("flash").message
