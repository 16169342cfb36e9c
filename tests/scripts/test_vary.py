"""`vservo simulate --vary`."""

from dataclasses import replace

import pytest
from machines import axis, machine

from vernier_servo.scripts.simulation.vary import USUAL, parse_tolerances, variations, varied
from vernier_servo.spec.simulation.plant import Plant

COUPLED = {"coupling": {"load_inertia_kg_m2": 2e-6, "stiffness_nm_per_rad": 500}}


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("50%", (-0.5, 0.5)),
        ("±2.5%", (-0.025, 0.025)),
        ("+140%", (0, 1.4)),
        ("-20%", (-0.2, 0)),
        ("-20%..+5%", (-0.2, 0.05)),
        ("30%..10%", (0.1, 0.3)),
    ],
)
def test_a_tolerance_is_either_way_one_way_or_a_range(text, ends):
    assert parse_tolerances([f"supply={text}"], machine()) == {"supply": ends}


def test_the_usual_tolerances_leave_out_what_the_machine_lacks():
    frictionless = machine(axis(motor={"friction_nm": 0}))
    assert set(USUAL) - set(parse_tolerances([], frictionless)) == {"friction"}


def test_every_corner_is_tried_and_then_seeded_samples():
    tolerances = parse_tolerances(["inertia=50%", "resistance=+40%"], machine())
    tried = [tuple(each.values()) for each in variations(tolerances, 5)]
    assert tried[:4] == [(-0.5, 0), (-0.5, 0.4), (0.5, 0), (0.5, 0.4)]
    assert len(set(tried)) == 9 and all(abs(a) < 0.5 and 0 < b < 0.4 for a, b in tried[4:])
    assert tried == [tuple(each.values()) for each in variations(tolerances, 5)]


def test_the_real_machine_changes_and_the_controllers_file_does_not():
    rig = {"resistance_ohm": 3, "breakaway_nm": 0.003, **COUPLED}
    nominal = machine(axis(rig=rig), axis("pittman"))
    changed = varied(
        nominal, {"resistance": 0.5, "inertia": -0.5, "friction": 1, "stiffness": -0.1}
    )
    plant = Plant.of(changed.axis[0])
    assert (plant.resistance_ohm, plant.stiffness_nm_per_rad) == (4.5, 450)
    assert (plant.inertia_kg_m2, plant.load_inertia_kg_m2) == pytest.approx((1.545e-6, 1e-6))
    assert (plant.friction_nm, plant.breakaway_nm) == (0.004, 0.006)
    assert Plant.of(changed.axis[1]).resistance_ohm == 1.5 * 3.65
    without_rigs = {"axis": {"__all__": {"rig"}}}
    assert changed.model_dump(exclude=without_rigs) == nominal.model_dump(exclude=without_rigs)


def test_a_gear_is_not_applied_twice():
    geared = machine(axis(gear_ratio=10, rig=COUPLED))
    before, after = (Plant.of(each.axis[0]) for each in (geared, varied(geared, {"friction": 1})))
    assert after == replace(before, friction_nm=2 * before.friction_nm)


def test_the_spread_and_the_worst_case_are_reported(vservo, machine_file, tmp_path):
    options = "--move", 6, "--vary", "inertia=+300%", "--vary", "friction=10%", "--samples", 1
    outcome = vservo("simulate", machine_file(), *options, "--json")
    found = outcome.json["vary"]
    (spread,) = found["axes"]
    assert (outcome.code, spread["runs"], len(found["runs"])) == (0, 6, 6)
    assert found["runs"][0] == {"changes": {}, "axes": outcome.json["axes"]}
    assert spread["worst_with"]["inertia"] == 3
    assert spread["worst"]["minimum_time_s"] == pytest.approx(
        2 * outcome.json["axes"][0]["minimum_time_s"], rel=0.02
    )
    peaks = [run["axes"][0]["peak_current_a"] for run in found["runs"]]
    peak = spread["figures"]["peak_current_a"]
    assert (peak["least"], peak["most"]) == (min(peaks), max(peaks))
    assert (tmp_path / found["plot"]).read_bytes().startswith(b"\x89PNG")


def test_a_fault_in_one_variation_fails_and_names_its_values(vservo, machine_file):
    options = "--move", 20, "--profile", "trapezoid", "--vary", "supply=-95%", "--samples", 0
    outcome = vservo("simulate", machine_file(), *options)
    assert outcome.code == 1 and "with supply -95%: axis x: fault" in outcome.message
    assert "3 runs: 1 with a fault" in outcome.out
    assert "The worst run is with supply -95%." in outcome.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("inertia=5%", "a tolerance needs --vary"),
        ("--vary mass=5%", "'mass' cannot be varied; use one of resistance"),
        ("--vary inertia", "inertia: '' is not a tolerance"),
        ("--vary inertia=0.5", "is not a tolerance"),
        ("--vary inertia=nan%", "is not a tolerance"),
        ("--vary inertia=100%", "stay above -100%"),
        ("--vary inertia=5% inertia=9%", "given twice"),
        ("--vary backlash=5%", "the machine has no backlash"),
        ("--vary stiffness=+900%", "with stiffness +900%: axis[0].rig.coupling.stiffness"),
    ],
)
def test_a_bad_tolerance_is_refused_before_any_run(
    vservo, machine_file, tmp_path, options, message
):
    outcome = vservo("simulate", machine_file(axis(rig=COUPLED)), "--move", 1, *options.split())
    assert outcome.code == 2 and message in outcome.message
    assert not (tmp_path / "out").exists()
