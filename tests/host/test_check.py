"""`vservo check`, on simulated boards that are wired well and badly."""

import io
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest
from io_machines import BRUSHLESS
from machines import axis, machine

from vernier_servo.boards.compiled import virtual_build
from vernier_servo.boards.fast.board import FastBoard
from vernier_servo.boards.virtual.board import VirtualBoard
from vernier_servo.hdl.core import timing
from vernier_servo.host import Controller, connection
from vernier_servo.host.check import Checklist, Task, Verdict, judge_limits, judge_stop_loop
from vernier_servo.scripts.simulation.user import SimulatedUser, plants_in_hand
from vernier_servo.sim_models.model_board import ModelBoard
from vernier_servo.spec.simulation.events import FIRST_HALL_BIT, Event, Kind
from vernier_servo.spec.simulation.plant import UNUSED


def wired(**tables):
    """An axis with switches and an index."""
    usual = {"encoder": {"index": True}, "faults": {"limit_switches": "normally-closed"}}
    return axis(
        "re25", "quadrature", **{k: usual.get(k, {}) | tables.get(k, {}) for k in usual | tables}
    )


def with_train(place, change):
    def rewire(plant):
        trains = list(plant.trains)
        trains[place] = change(trains[place])
        return replace(plant, trains=tuple(trains))

    return rewire


def problems(described, real=None, *, tasks=None, rewire=lambda plant: plant, longest_reply=None):
    """By check, what did not pass. With `tasks`, the wiring makes one task act as another."""
    real = machine(real or described)
    plants = [rewire(plant) for plant in plants_in_hand(real)]
    board = FastBoard(virtual_build(machine(described)), plants, keep_events=True)
    if longest_reply:
        receive = board.receive
        board.receive = lambda: receive()[-longest_reply:]

    class User(SimulatedUser):
        def perform(self, task, axis):
            return super().perform((tasks or {}).get(task, task), axis)

    findings = list(Checklist(Controller(board, machine(described)).session, User(board, real)))
    assert not [e for e in board.take_events() if e.kind in (Kind.GATES, Kind.STATE) and e.value]
    return {f.check: f"{f.verdict}: {f.message}" for f in findings if f.verdict is not Verdict.PASS}


@pytest.mark.parametrize(
    "described",
    [
        wired(),
        wired(faults={"limit_switches": "normally-open"}),
        axis(rig={"cogging_nm": 0.01, "cogs_per_turn": 7, "spring_nm_per_rad": 0.1}),
        axis(**BRUSHLESS),
        axis(encoder={"kind": "resolver", "lines": 1, "reference_hz": 10_000}),
        axis(
            **BRUSHLESS
            | {
                "encoder": {"kind": "hall", "lines": 7},
                "motor": BRUSHLESS["motor"] | {"pole_pairs": 7},
            }
        ),
    ],
    ids=["closed switches", "open switches", "vernier", "brushless", "resolver", "halls"],
)
def test_a_sound_machine_passes_with_its_gates_off(described):
    assert problems(described) == {}


@pytest.mark.parametrize(
    ("flaw", "check", "words"),
    [
        (
            {"tasks": {Task.OPEN_STOP: Task.CLOSE_STOP}},
            "stop_loop",
            "fail: the stop loop never opens",
        ),
        (
            {"tasks": {Task.CLOSE_STOP: Task.OPEN_STOP}},
            "stop_loop",
            "fail: the stop loop never closes",
        ),
        (
            {"real": wired(encoder={"lines": 512})},
            "line_count",
            "gave 512 lines, and [axis.encoder] says 500",
        ),
        ({"real": wired(encoder={"lines": 125})}, "line_count", "a line is 4 counts"),
        ({"rewire": with_train(1, lambda _: UNUSED)}, "line_count", "the position did not change"),
        ({"rewire": with_train(3, lambda _: UNUSED)}, "index", "0 index pulses"),
        ({"real": wired(rig={"encoder_reversed": True})}, "direction", "warning: it counts down"),
        (
            {"tasks": {Task.PRESS_LOW: Task.PRESS_HIGH, Task.PRESS_HIGH: Task.PRESS_LOW}},
            "limits",
            "fail: the limit switches are swapped",
        ),
        (
            {"tasks": {Task.PRESS_HIGH: Task.LEAVE_LIMITS}},
            "limits",
            "high limit switch was never seen",
        ),
        (
            {"real": wired(faults={"limit_switches": "normally-open"})},
            "limits",
            "both switches read",
        ),
        ({"longest_reply": 512}, "link", "fail: the link loses long frames, of more than 64 words"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flaw_is_named_and_nothing_else_is(flaw, check, words):
    found = problems(wired(), **flaw)
    assert list(found) == [check]
    assert words in found[check]


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"rewire": with_train(FIRST_HALL_BIT + 1, lambda _: UNUSED)}, "hall_b never changed"),
        (
            {"rewire": with_train(FIRST_HALL_BIT + 1, lambda t: t._replace(offset=t.offset + 0.5))},
            "all three Halls were alike",
        ),
        (
            {"real": axis(**BRUSHLESS | {"motor": BRUSHLESS["motor"] | {"pole_pairs": 11}})},
            "one turn gave 11.0 pole pairs",
        ),
        ({"real": axis(**BRUSHLESS, rig={"encoder_reversed": True})}, "count against the encoder"),
    ],
)
def test_a_flaw_of_the_halls_is_named(flaw, words):
    assert words in problems(axis(**BRUSHLESS), **flaw)["halls"]


def test_readings_that_no_simulated_user_gives():
    assert "flickers" in judge_stop_loop({0, 1}, {0})[1]
    assert "use a normally closed switch" in judge_stop_loop({0}, {1})[1]
    assert "acts on the other's pin" in judge_limits([0, 3, 0], [0, 3, 0])[1]
    assert "high limit switch stays pressed" in judge_limits([0, 1, 0], [0, 2])[1]


@pytest.mark.parametrize("kind", [pytest.param(VirtualBoard, marks=pytest.mark.long), ModelBoard])
def test_the_other_boards_show_the_stop_and_the_halls_as_the_fast_one_does(kind):
    description = machine(axis(), axis(**BRUSHLESS))
    build, plants = virtual_build(description), plants_in_hand(description)

    def readings(board):
        device = Controller(board, description, take_over=False).session.device
        for step in range(6):
            board.schedule_pins([Event(board.clock, Kind.EMERGENCY_STOP, 0, step % 2)])
            SimulatedUser(board, description)._turn(
                1, 1.047 / description.axis[1].pole_pairs, 0.002
            )
            yield tuple(device.read(None, "stop_open", "halls").values())

    expected = list(readings(FastBoard(build, plants)))
    assert expected == [(n % 2, s << 3) for n, s in zip(count(), (1, 3, 2, 6, 4, 5))]
    sizes = [timing(build)] * (kind is ModelBoard)
    assert list(readings(kind(build, *sizes, plants))) == expected


@pytest.mark.parametrize(
    ("name", "words"), [("geared", "one turn gave 500 lines"), ("linear", "10 mm gave 2500 lines")]
)
def test_a_gear_is_turned_at_its_motor_and_a_linear_axis_is_slid(vservo, name, words):
    file = Path(__file__).parents[2] / "examples" / f"{name}.toml"
    outcome = vservo("check", file, "--port", "sim:fast")
    assert outcome.code == 0
    assert words in outcome.out


def test_the_command_needs_no_input_on_a_simulated_port(vservo, machine_file):
    outcome = vservo("check", machine_file(wired(), axis()), "--port", "sim:fast", "--json")
    assert (outcome.code, outcome.json["passed"]) == (0, True)
    assert [f"{row['axis']} {row['check']}".strip() for row in outcome.json["checks"]] == [
        *("link", "latency", "stop_loop", "x limits", "x line_count", "x index", "y line_count")
    ]


@pytest.mark.parametrize(
    ("typed", "code", "words"), [("\n" * 9, 1, "never opens"), ("", 2, "the input has ended")]
)
def test_a_user_who_does_nothing_passes_nothing(
    vservo, machine_file, monkeypatch, typed, code, words
):
    monkeypatch.setattr(connection, "SerialPort", lambda *_: FastBoard.of(machine()))
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    outcome = vservo("check", machine_file(), "--port", "board")
    assert "Press an emergency stop" in outcome.err
    assert outcome.code == code
    assert words in outcome.message
