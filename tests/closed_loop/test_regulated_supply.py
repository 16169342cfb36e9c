"""The fourth-order response: a supply that follows `bus_demand`."""

import math

import numpy as np
import pytest
from machines import axis, machine
from plants import SOLVERS, Hold, solve
from simulated import COUNT, board_for, running, simulate, traces

from vernier_servo.boards.catalog import ICEBREAKER
from vernier_servo.boards.hazards import hazards
from vernier_servo.boards.pins import connect_pins
from vernier_servo.hdl.control.cycle import cycle_schedule
from vernier_servo.host import Controller, InputError
from vernier_servo.host.link.client import RefusedError
from vernier_servo.scripts.simulation.compare import Comparison, compare
from vernier_servo.scripts.standalone import build_for
from vernier_servo.sim_models.plant.motor import Motor
from vernier_servo.spec.build import Part, ProgramBuild
from vernier_servo.spec.registers import AXIS, built_ram
from vernier_servo.spec.simulation.plant import HIGH, LOW, Plant

LAG_S = 2e-4
REGULATED = {"supply_lag_s": LAG_S}
ANTIPHASE = {"stage": "antiphase"}


def ripple_a(monkeypatch, drive, load_nm):
    """The true current from peak to peak, over 4 ms at rest. Only the Python plant shows it."""
    board, controller = running(machine(axis(drive=drive, rig={"load_nm": load_nm})), "model")
    controller.sleep(0.03)
    currents, advance = [], Motor.advance
    with monkeypatch.context() as patch:
        patch.setattr(Motor, "advance", lambda m, *a: (advance(m, *a), currents.append(m.current)))
        board.wait(0.004)
    assert abs(controller["x"].status().error_rad) < COUNT
    return np.ptp(currents)


@pytest.mark.parametrize(
    ("stage", "headroom", "load_nm", "most"),
    [
        ("antiphase", 0.25, 0, 0.5),
        pytest.param("h-bridge", 0.02, 0.03, 0.6, marks=pytest.mark.long),
    ],
)
def test_the_ripple_at_rest_falls(monkeypatch, stage, headroom, load_nm, most):
    fixed, lowered = (
        ripple_a(monkeypatch, {"stage": stage} | own, load_nm)
        for own in ({}, REGULATED | {"supply_headroom": headroom})
    )
    print(f"ripple: {fixed:.3f} A fixed, {lowered:.3f} A regulated")
    assert lowered < most * fixed


@pytest.mark.parametrize("stage", ["h-bridge", "antiphase"])
@pytest.mark.parametrize("motor", ["re25", "pittman", "re40"])
def test_a_step_still_takes_nearly_the_minimum_time(motor, stage):
    described = machine(axis(motor, drive=REGULATED | {"stage": stage}))
    (summary,), _ = simulate(described, move_rad=math.tau)
    print(f"{motor}, {stage}: {summary.settling_time_s / summary.minimum_time_s:.3f}")
    assert summary.settling_time_s < 1.15 * summary.minimum_time_s
    assert summary.peak_current_a < 1.05 * described.axis[0].drive.current_limit_a


@pytest.mark.parametrize("lag_s", [LAG_S, 5e-3])
def test_the_modelled_current_stays_the_true_one_while_the_supply_moves(lag_s):
    described = machine(axis(drive={"supply_lag_s": lag_s}, control={"law": "torque"}))
    board = board_for(described)
    x = Controller(board, described)["x"]
    x.enable()
    board.wait(0.05)
    board.take_samples()
    x.push(2)
    board.wait(0.03)
    (trace,) = traces(board, described)
    assert trace["duty"][-1] > 0.6
    assert trace["current_a"][-500:] == pytest.approx(2, rel=0.04)
    assert trace["current_a"].max() < 2.1


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_lag_that_is_wrong_by_half_or_double_still_settles(ratio):
    described = machine(axis(drive=REGULATED, rig={"supply_lag_s": ratio * LAG_S}))
    (summary,), _ = simulate(described, move_rad=math.tau)
    assert summary.settling_time_s < 1.15 * summary.minimum_time_s and not summary.over_limit


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_plants_supply_is_a_first_order_lag(solver):
    """From nothing to half its voltage, into a locked rotor: two lags in series."""
    described = machine(axis(drive=REGULATED, rig={"friction_nm": 10})).axis[0]
    run = solve(solver, Plant.of(described), [Hold(HIGH | LOW << 2, LAG_S / 2)] * 8)
    motor, t = described.motor, np.arange(1, 9) * LAG_S / 2
    tau = motor.inductance_h / motor.resistance_ohm
    left = (LAG_S * np.exp(-t / LAG_S) - tau * np.exp(-t / tau)) / (LAG_S - tau)
    assert run.current == pytest.approx(12 / motor.resistance_ohm * (1 - left), rel=2e-3)


SHARED_ENGINE = (axis(drive=REGULATED | ANTIPHASE | {"supply_headroom": 0.1}), axis("pittman"))


@pytest.mark.long
def test_the_gateware_equals_the_golden_model():
    comparison = compare(machine(*SHARED_ENGINE), seed=1, cycles=3000)
    assert not comparison.mismatches, str(comparison.first)
    assert comparison.model.axes[0].ram.supply_sag


def test_the_fast_board_equals_the_golden_model():
    class Check(Comparison):
        def _note(self, axis, signal, *values):
            if signal != "demand":  # it takes that pin's mean
                super()._note(axis, signal, *values)

    board = board_for(described := machine(*SHARED_ENGINE), keep_events=True)
    controller = Controller(board, described)
    controller.enable()
    for own in controller.values():
        own.step(1)
    board.wait(0.02)
    check = Check(board.build, board.first_pins, 10**9)
    check.feed(board.take_events())
    assert not check.mismatches, str(check.first)
    assert check.model.axes[0].ram.supply_sag and check.model.axes[1].ram.duty


def test_other_builds_neither_have_its_registers_nor_accept_them():
    assert Part.BUS_DEMAND not in ProgramBuild().parts
    assert "supply_rise" not in built_ram(ProgramBuild())
    assert cycle_schedule(ProgramBuild()).interface.reserved_words <= AXIS["supply_sag"].offset
    with pytest.raises(RefusedError):
        running(machine())[1].session.device.write(0, {"supply_rise": 1})


def test_its_pin_comes_with_a_warning():
    described = machine(axis(drive=REGULATED))
    connections = connect_pins(ICEBREAKER.layout, described)
    (pin,) = (each.pin for each in connections if each.wire.name == "bus_demand")
    lines = hazards(ICEBREAKER.layout, described, connections)
    assert any(f"bus_demand ({pin})" in line and "up to 4 times" in line for line in lines)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"drive": REGULATED | {"stage": "torque"}}, "supply_lag_s: a torque amplifier"),
        ({"drive": {"supply_headroom": 0.1}}, "supply_lag_s: missing"),
        ({"drive": REGULATED | {"supply_headroom": 0}}, "supply_headroom"),
        ({"rig": REGULATED}, "rig.supply_lag_s: needs drive.supply_lag_s"),
        ({"drive": REGULATED}, "drive.supply_lag_s: cannot be emulated"),
    ],
)
def test_keys_that_cannot_work_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        build_for(machine(axis(**tables)), ICEBREAKER.clock_hz, standalone=False, emulated=True)
