"""The gateware against the golden model."""

import pytest
from machines import axis, machine

from vernier_servo.scripts.simulation.compare import compare
from vernier_servo.sim_models.golden import axis as golden_axis


@pytest.mark.parametrize("cycles", [12_000, pytest.param(100_000, marks=pytest.mark.long)])
def test_they_agree_through_every_corner(vservo, machine_file, cycles):
    outcome = vservo("compare", machine_file(), "--seed", 3, "--cycles", cycles, "--json")
    found = outcome.json
    assert (outcome.code, found["cycles"], found["mismatches"]) == (0, cycles, 0)
    for corner in ("saturated_cycles", "reversals", "hand_overs", "wraps", "rows"):
        assert found[corner], corner


def test_they_agree_on_two_axes_at_the_top_rate():
    result = compare(machine(axis(), axis("pittman"), rate_hz=50_000), seed=1, cycles=5000)
    assert result.first is None


@pytest.mark.long
@pytest.mark.parametrize("axes", [3, 8])
def test_they_agree_with_several_engines(axes):
    result = compare(machine(*[axis(sensor="quadrature")] * axes), seed=1, cycles=1500)
    assert (result.cycles, result.first) == (1500, None)


@pytest.mark.parametrize("register", ["speed", "position", "heat"])
def test_one_wrong_bit_in_the_model_is_caught_and_located(
    vservo, machine_file, monkeypatch, register
):
    right = golden_axis.control_cycle

    def wrong(r, *inputs):
        right(r, *inputs)
        if r.cycle == 345:
            setattr(r, register, getattr(r, register) ^ 1)

    monkeypatch.setattr(golden_axis, "control_cycle", wrong)
    outcome = vservo("compare", machine_file(), "--cycles", 400, "--json")
    first = outcome.json["first_mismatch"]
    assert outcome.code == 1
    assert (first["cycle"], first["axis"], first["signal"]) == (345, 0, register)
    assert first["gateware"] ^ first["model"] == 1
    assert f"cycle 345, axis 0, {register}" in outcome.message
