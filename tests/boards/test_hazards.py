"""The warnings about a machine's wiring, and its diagram."""

from xml.etree import ElementTree

import pytest
from io_machines import BRUSHLESS
from machines import axis, machine, machine_text

from vernier_servo.scripts.simulation.run import settings_on
from vernier_servo.spec.formats import UNIT
from vernier_servo.spec.stages import DRIVERS

SWITCHES = {"limit_switches": "normally-closed"}


def driven_by(driver, sensor="quadrature", supply_v=9, current_limit_a=1, **tables):
    drive = {"driver": driver, "supply_v": supply_v, "current_limit_a": current_limit_a}
    return axis("pittman", sensor, drive=drive, **tables)


@pytest.fixture
def wiring(vservo, tmp_path):
    def pins(board, *axes, shared="", options=()):
        path = tmp_path / "machine.toml"
        path.write_text(f"pins = {{ {shared} }}\n{machine_text(*axes)}")
        outcome = vservo("pins", path, "--board", board, "--json", *options)
        found = outcome.json
        assert outcome.err == "".join(f"WARNING: {line}\n" for line in found["warnings"])
        return found | {"text": outcome.err, "of": {r["signal"]: r["pin"] for r in found["pins"]}}

    return pins


def test_the_icebreakers_snap_off_section_is_named_with_the_signals_on_it(wiring):
    text = wiring("icebreaker", axis(), axis(faults=SWITCHES))["text"]
    assert "emergency_stop (PMOD2.7) shares its pin with a red LED" in text
    assert "y.high_limit (PMOD2.4) shares its pin with a button and 10 kΩ" in text
    assert "may read as closed" in text and "Snap off" in text
    assert "x.low_limit" not in text  # it has no switches
    assert (
        "may read as closed" not in wiring("icebreaker", shared='stop_pulses = "PMOD2.8"')["text"]
    )
    assert "Snap off" not in wiring("icebreaker", shared='emergency_stop = "PMOD1B.9"')["text"]


def test_the_other_boards_name_what_they_share(wiring):
    assert "emergency_stop (GP10) shares its pin with the ESP32" in wiring("ulx3s-25f")["text"]
    found = wiring("icesugar", axis(faults=SWITCHES))
    assert "x.low_limit (PMOD4.1) shares its pin with a DIP switch" in found["text"]
    assert "do not wire by its numbers" in found["text"]
    names = {row["pin"]: row["vendor_name"] for row in found["pins"]}
    assert (names["PMOD2.7"], names["PMOD2.10"]) == ("PMOD2 pin 12", "PMOD2 pin 9")


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ("h-bridge", "b_low (PMOD1A.4) high while it loads, which shorts the supply"),
        (
            "in1-in2",
            "in1 (PMOD1A.1) and in2 (PMOD1A.2) high while it loads, which shorts the motor",
        ),
        ("enable-dir", "pulls en (PMOD1A.1) high while it loads, which drives the motor"),
    ],
)
def test_what_a_stage_does_while_an_ice40_loads(wiring, stage, words):
    assert words in wiring("icebreaker", axis(drive={"stage": stage}))["text"]


def test_an_inverted_output_is_off_on_an_ice40_but_not_known_to_be_on_an_ecp5(wiring):
    def text(board, pin):
        return wiring(board, axis(drive={"stage": "enable-dir"}, pins={"en": pin}))["text"]

    assert "loads" not in text("icebreaker", "!PMOD1A.1")
    assert "to hold en (GP0) off while the FPGA loads" in text("ulx3s-25f", "!GP0")
    assert "to 3.3 V" in text("ulx3s-25f", "!GP0")


def test_a_dhb1s_bottom_row_is_held_low_and_not_read(wiring):
    found = wiring("icebreaker", driven_by("pmod-dhb1"))
    assert found["held_low"][:2] == ["PMOD1A.7", "PMOD1A.8"]
    assert "driver_fault" not in found["of"]
    assert "driver_fault has no default pin, since the pmod-dhb1 drives PMOD1A.10" in found["text"]
    named = wiring("icebreaker", driven_by("pmod-dhb1", pins={"driver_fault": "PMOD1A.10"}))
    assert named["of"]["driver_fault"] == "PMOD1A.10"
    assert wiring("icebreaker", driven_by("pmod-hb5"))["of"]["driver_fault"] == "PMOD1A.10"


def test_a_signal_that_meets_a_plug_stays_and_is_named(wiring):
    found = wiring("icebreaker", driven_by("pmod-dhb1", "vernier"))
    assert found["of"]["reference"] == "PMOD1A.7" and "PMOD1A.7" not in found["held_low"]
    assert "x.reference (PMOD1A.7) meets an input of its second bridge" in found["text"]
    text = wiring("icebreaker", driven_by("pmod-hb5", "vernier"), shared='tick_out = "PMOD1A.3"')
    assert "tick_out (PMOD1A.3) meets its output A" in text["text"]


@pytest.mark.parametrize(("board", "fits"), [("icebreaker", True), ("ulx3s-25f", False)])
def test_a_pmod_that_cannot_be_plugged_in_is_named(wiring, board, fits):
    assert ("cannot be plugged in" not in wiring(board, driven_by("pmod-hb5"))["text"]) is fits


def test_a_driver_beyond_its_ratings_loads_and_is_named(wiring):
    text = wiring("icebreaker", driven_by("tb6612", supply_v=48, current_limit_a=10))["text"]
    assert "drive.supply_v: the tb6612 takes at most 15 V, not 48" in text
    assert "drive.current_limit_a: the tb6612 takes at most 1.2 A, not 10" in text
    assert "at least 6.5 V" in wiring("icebreaker", driven_by("drv8871", supply_v=5))["text"]
    assert "takes" not in wiring("icebreaker", driven_by("tb6612"))["text"]


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
def test_a_driver_has_a_terminal_for_each_signal(driver):
    assert len(driver.terminals) == len(driver.stage.signals)


def test_the_diagram_has_every_wired_pin_and_keeps_names_as_text(wiring):
    name = "<b>&amp; $x_1$"
    axes = axis(**BRUSHLESS, name=name), driven_by("bts7960", faults=SWITCHES)
    found = wiring("ulx3s-25f", *axes, shared='stop_pulses = "GN10"', options=["--svg"])
    texts = {text.strip() for text in ElementTree.parse(found["svg"]).getroot().itertext()}
    wired = [r for r in found["pins"] if r["axis"] != name or "limit" not in r["signal"]]
    assert {row["pin"] for row in wired} <= texts
    assert {f"Axis {name}", "RPWM", "emergency stop, normally closed"} <= texts


def test_a_drivers_loss_is_allowed_for_in_the_duty_and_the_shortest_pulse():
    def settings(**keys):
        return settings_on(machine(axis(drive={"driver": "bts7960", **keys}))).axes[0]

    usual, slow = settings(), settings(driver_loss_ns=4000)
    duties = [UNIT.decode(each["dead_duty"]) for each in (usual, slow)]
    assert duties == pytest.approx([0.7 / 50, 4 / 50], rel=1e-4)  # of a cycle of 50 µs
    assert (usual["shortest_pulse"], slow["shortest_pulse"]) == (2 * 36, 8 * 36)
