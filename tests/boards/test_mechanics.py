# amaranth: UnusedElaboratable=no
"""Homing, a brake, a gantry and the step options in one build, against the golden model."""

import pytest
from machines import machine
from simulated import board_for
from slides import BRAKE, gantry, slide

from vernier_servo.boards.catalog import board_named
from vernier_servo.boards.hazards import hazards
from vernier_servo.boards.pins import connect_pins
from vernier_servo.hdl import AxisBuild, Build, Core
from vernier_servo.host import Controller
from vernier_servo.scripts.simulation.compare import Comparison
from vernier_servo.spec.faults import Fault, State
from vernier_servo.spec.registers import LOGIC
from vernier_servo.spec.simulation.events import Event, Kind


@pytest.mark.parametrize("engine", ["fast", pytest.param("hdl", marks=pytest.mark.long)])
def test_they_are_exact(engine):
    steps = {"steps_per_turn": 2000, "edges": "both", "when_disabled": "hold", "smoothing_s": 0}
    tables = {"brake": {"release_s": 0.002, "engage_s": 0.002}, "step_dir": steps}
    sides = gantry((-0.01, -0.02), 0.05, ("quadrature", "vernier"), **tables)
    whole = machine(*sides, rate_hz=16_000)
    board = board_for(whole, engine, keep_events=True)
    controller = Controller(board, whole)
    check = Comparison(board.build, board.first_pins, limit=10**9)
    controller["left"].home()
    controller.stop()

    def pins(kind, levels, gap, start=0):
        first = board.clock + start
        board.schedule_pins(Event(first + n * gap, kind, 0, v) for n, v in enumerate(levels))

    pins(Kind.DIRECTION, [1], 1)
    pins(Kind.ENABLE, [1, 0, 1, 0, 1], 200_000)
    pins(Kind.STEP, [1, 0] * 15, 5000, start=100_000)  # on one side alone
    board.wait(0.03)
    status = controller["left"].status()
    assert (status.state, status.fault) == (State.OFF, Fault.TWIST)

    latches = [controller.session.device.read(n, "past_release")["past_release"] for n in (0, 1)]
    check.feed(events := list(board.take_events()))
    assert not check.mismatches, str(check.first)
    expected = [axis.read(LOGIC["past_release"].offset) for axis in check.model.axes]
    assert latches == pytest.approx(expected, abs=1) and all(latches)
    assert [e.value for e in events if (e.kind, e.where) == (Kind.BRAKE_RELEASE, 0)] == [1, 0] * 2


def test_only_a_core_with_a_brake_has_its_port():
    def has_port(**parts):
        members = Core(Build(36_000_000, (AxisBuild(**parts),))).axes[0].signature.members
        return "brake_release" in members

    assert has_port(holding_brake=True) and not has_port(home_switch=True)


def warnings(**tables):
    layout, whole = board_named("icebreaker").layout, machine(slide(**tables))
    return " ".join(hazards(layout, whole, connect_pins(layout, whole)))


def test_a_brake_that_loading_would_release_is_a_hazard():
    assert "would drop the load. Fit 3.3 kΩ from that pin to ground" in warnings(brake=BRAKE)
    assert "drop the load" not in warnings(brake=BRAKE, pins={"brake_release": "!PMOD1B.7"})


def test_so_is_an_enable_pin_whose_use_the_file_leaves_open():
    assert "as GRBL does" in warnings(step_dir={"steps_per_turn": 200})
    assert "GRBL" not in warnings(step_dir={"steps_per_turn": 200, "when_disabled": "stop"})
