"""Several boards that share a tick and a fault ring, from one host program."""

import math

import numpy as np
import pytest
from machines import axis, machine, machine_text
from simulated import COUNT, board_for, running

from vernier_servo.boards.fast.board import wire_together
from vernier_servo.hdl.core import timing
from vernier_servo.host import (
    Boards,
    Controller,
    Fault,
    FaultError,
    InputError,
    PathTable,
    ServoError,
    State,
    connect_boards,
)
from vernier_servo.scripts.simulation.compare import Comparison
from vernier_servo.spec.machine.load import parse_machine
from vernier_servo.spec.simulation.events import Event, Kind

RADIUS_RAD, TURN_S, TURNS = 10, 0.5, 4
PAUSES_S = (0, 0.0013, 0.0031, 0.0077, 0.0112)  # the error varies by a tenth with the start
LATE_S = 0.01234  # each board is switched on this long before the one ahead of it


def member(names, *, leads=False, ring=True, **controller):
    pins = f'pins.{"tick_out" if leads else "tick_in"} = "PMOD2.8"\n'
    pins += 'pins.fault_in = "PMOD2.9"\npins.fault_out = "PMOD2.10"\n' * ring
    return parse_machine(pins + machine_text(*(axis(name=name) for name in names), **controller))


def wired(*groups, ppm=100, **options):
    """Boards with the axes of each group. They were switched on at different times."""
    machines = [member(names, leads=not index) for index, names in enumerate(groups)]
    boards = [
        board_for(own, clock_error=index % 2 * ppm * 1e-6, **options)
        for index, own in enumerate(machines)
    ]
    for index, board in enumerate(boards):
        board.wait(LATE_S * index)
    wire_together(boards)
    return boards, machines


def together(*groups, **options):
    boards, machines = wired(*groups, **options)
    host = Boards([Controller(*pair) for pair in zip(boards, machines, strict=True)])
    for own in host.values():
        own.set_position(0)
    host.enable()
    for board in boards:
        board.take_samples()
    return boards, host


def samples_of(board, index=0, late_s=0):
    """An axis's samples, and their times on the clock that the boards share."""
    samples = board.take_samples()
    samples = samples[samples["axis"] == index]
    return samples, (samples["clock"] - late_s * board.build.clock_hz) / board.true_clock_hz


def draw_circle(host, pause_s):
    host.sleep(pause_s)
    times = np.linspace(0, TURNS * TURN_S, 120 * TURNS + 1)
    angles = math.tau * times / TURN_S
    points = {"x": RADIUS_RAD * np.cos(angles), "y": RADIUS_RAD * np.sin(angles)}
    host.follow(PathTable.from_arrays(points, times))
    host.wait()


def radial_error(x, x_times, y, y_times):
    """The RMS and the peak at the true shafts, in counts, over all but the first and last turns."""
    start = x_times[np.argmax(x["angle"] < -0.99 * RADIUS_RAD)] + TURN_S / 2
    inner = (x_times > start) & (x_times < start + (TURNS - 2) * TURN_S)
    radius = np.hypot(x["angle"][inner], np.interp(x_times[inner], y_times, y["angle"]))
    error = (radius - RADIUS_RAD) / COUNT
    return np.sqrt(np.mean(error**2)), np.abs(error).max()


@pytest.fixture(scope="module")
def one_board_error():
    errors = []
    for pause_s in PAUSES_S:
        board, controller = running(machine(axis(name="x"), axis(name="y")))
        draw_circle(controller, pause_s)
        samples = board.take_samples()
        x, y = (samples[samples["axis"] == index] for index in (0, 1))
        x_times, y_times = (own["clock"] / board.true_clock_hz for own in (x, y))
        errors.append(radial_error(x, x_times, y, y_times))
    return np.mean(errors, axis=0)


@pytest.mark.parametrize(
    ("groups", "ppm"), [(("x", "y"), 100), pytest.param(("xz", "y"), -100, marks=pytest.mark.long)]
)
def test_two_boards_draw_a_circle_as_exactly_as_one(groups, ppm, one_board_error):
    errors = []
    for pause_s in PAUSES_S:
        (first, second), host = together(*groups, ppm=ppm)
        draw_circle(host, pause_s)
        errors.append(radial_error(*samples_of(first), *samples_of(second, late_s=LATE_S)))
    rms, peak = np.mean(errors, axis=0)
    print(f"RMS and peak, in counts: one board {one_board_error}, two boards {rms:.4f} {peak:.4f}")
    # The locked tick dithers by 3 clocks. A start that is one cycle out gives 0.7 and 1.
    dither = RADIUS_RAD / COUNT * math.tau / TURN_S * 3 / first.build.clock_hz
    assert rms < one_board_error[0] + dither and peak < one_board_error[1] + 0.1


def test_boards_with_different_lags_sample_together():
    (first, second), host = together("xz", "y")
    assert timing(first.build).pwm_lag > timing(second.build).pwm_lag + 100
    host.sleep(0.1)
    ours, theirs = samples_of(first)[1], samples_of(second, late_s=LATE_S)[1]
    apart = np.abs(ours[100:1000, None] - theirs[None, :]).min(axis=1)
    assert apart.max() * first.build.clock_hz < 6


def test_a_move_takes_over_from_a_move_and_from_a_step_and_keeps_the_order_of_its_names():
    _, host = together("xz", "y")
    host.move({"x": 30, "y": 30})
    host["z"].step(40)
    host.move({"z": 1, "y": 2, "x": 3})
    host.wait()
    assert [host[name].status().position_rad for name in "zyx"] == pytest.approx(
        [1, 2, 3], abs=COUNT
    )


def test_a_gantry_on_one_board_moves_with_an_axis_on_another():
    sides = (axis(name="x"), axis(name="x2", gantry={"follows": "x"}))
    gantry = member("x", leads=True).model_copy(update={"axis": machine(*sides).axis})
    with connect_boards(("sim:fast", member("y")), ("sim:fast", gantry)) as host:
        host.enable()
        host.move({"x": 2, "y": 1})
        host.wait()
        assert list(host) == ["y", "x"]
        assert host["x"].status().position_rad == pytest.approx(2, abs=COUNT)


@pytest.mark.parametrize("faulty", [0, 1, 2])
def test_a_fault_stops_every_board_within_two_cycles_with_no_host(faulty):
    boards, host = together("x", "y", "z")
    host.move(dict.fromkeys("xyz", 100))
    host.sleep(0.02)
    at = boards[faulty].clock + 100_000
    boards[faulty].schedule_pins([Event(at + n, Kind.DRIVER_FAULT, 0, not n) for n in (0, 99)])
    boards[0].wait(0.15)
    stops = []
    for index, board in enumerate(boards):
        samples, times = samples_of(board, late_s=LATE_S * index)
        assert samples["fault"][-1] == (Fault.DRIVER if index == faulty else Fault.OTHER_AXIS)
        assert samples["state"][-1] == State.OFF
        stops.append(times[np.argmax(samples["fault"] > 0)])
    assert np.ptp(stops) * 20_000 < 3.01  # one to the next reload, and then two

    with pytest.raises(FaultError):
        host.enable()
    host.clear()
    host.enable()
    host.move(dict.fromkeys("xyz", 1))
    host.wait()


def test_an_idle_leader_passes_a_fault_on():
    boards, host = together("x", "y", "z")
    host["x"].stop()
    boards[2].schedule_pins([Event(boards[2].clock + 100_000, Kind.EMERGENCY_STOP, 0, 1)])
    host.sleep(0.01)
    assert [host[name].status().fault.label for name in "xyz"] == [
        "",
        "other_axis",
        "emergency_stop",
    ]


@pytest.mark.parametrize(
    ("pin", "message"),
    [(Kind.TICK_IN, "board 2 does not lock"), (Kind.FAULT_IN, "board 2 finds the fault ring open")],
)
def test_a_broken_wire_stops_both_boards_and_is_named(pin, message):
    (first, second), host = together("x", "y")
    first.wire(second, pin, is_whole=False)
    host.sleep(0.002)
    assert {own.status().fault for own in host.values()} == {Fault.OTHER_AXIS}
    with pytest.raises(ServoError, match=message):
        host.clear()
    first.wire(second, pin)
    host.enable()
    host.move({"x": 1, "y": 1})


def test_a_fault_input_that_is_tied_low_is_found():
    (first, second), host = together("x", "y")
    host.stop()
    second.wire(first, Kind.FAULT_IN, is_whole=False)
    first.schedule_pins([Event(first.clock + 10_000, Kind.FAULT_IN, 0, 0)])
    with pytest.raises(ServoError, match="board 1 finds the fault ring closed"):
        host.enable()
    assert all(own.status().state is State.OFF for own in host.values())


def test_a_start_that_only_one_board_makes_stops_both(monkeypatch):
    (first, _), host = together("x", "y")
    streamer = host.controllers[1].session.streamer
    arm = streamer.arm
    monkeypatch.setattr(streamer, "arm", lambda *given: (first.wait(0.02), arm(*given)))
    with pytest.raises(ServoError, match="only some started"):
        host.move({"x": 50, "y": 50})
    assert all(own.status().state is State.OFF for own in host.values())


def test_one_program_runs_a_path_file_on_simulated_boards(tmp_path):
    (tmp_path / "path.csv").write_text("time_s,x_rad,y_rad\n0,0,0\n0.3,1,2\n0.6,3,1\n")
    with connect_boards(("sim:fast", member("x")), ("sim:fast", member("y", leads=True))) as host:
        host.enable()
        host.follow(tmp_path / "path.csv")
        host["x"].wait()  # longer than the other board's watchdog
        host.wait()
        assert [own.status().position_rad for own in host.values()] == pytest.approx(
            [3, 1], abs=COUNT
        )


@pytest.mark.parametrize(
    ("port", "second", "message"),
    [
        ("sim:fast", member("x"), r"board 2: axis\[0\].name: 'x' is taken on board 1"),
        ("sim:fast", member("y", leads=True), "2 boards are without one"),
        ("sim:fast", member("y", ring=False), "board 2: pins.fault_in: missing"),
        ("sim:fast", member("y", rate_hz=10_000), "board 2: controller.rate_hz"),
        ("sim", member("y"), "only if every port is"),
        (None, member("y"), "as a pair"),
    ],
)
def test_boards_that_cannot_work_together_are_refused(port, second, message):
    with (
        pytest.raises(InputError, match=message),
        connect_boards(("sim:fast", member("x", leads=True)), (port, second)),
    ):
        pass


@pytest.mark.parametrize(
    ("pins", "message"),
    [({"fault_in"}, "pins.fault_out: missing"), ({"fault_in", "fault_out"}, "share a tick")],
)
def test_half_a_ring_is_refused(pins, message):
    with pytest.raises(InputError, match=message):
        parse_machine("".join(f'pins.{name} = "PMOD2.8"\n' for name in pins) + machine_text())


def test_wired_fast_boards_equal_the_golden_model():
    boards, host = together("x", "y", keep_events=True)
    host.move({"x": 1, "y": 1})
    boards[1].schedule_pins([Event(boards[1].clock + 100_000, Kind.DRIVER_FAULT, 0, 1)])
    host.sleep(0.01)
    for board in boards:
        check = Comparison(board.build, board.first_pins, limit=10**9)
        check.feed(board.take_events())
        assert not check.mismatches, str(check.first)
        assert check.corners["provoked_faults"] == 1


@pytest.mark.parametrize("engine", ["fast", pytest.param("hdl", marks=pytest.mark.long)])
def test_a_follower_equals_the_golden_model(engine):
    stage = {"stage": "antiphase"}
    described = member("y").model_copy(update={"axis": machine(axis(drive=stage)).axis})
    board = board_for(described, engine, keep_events=True)
    rises = [round(board.build.first_tick + 20 + n * 1800.3) for n in range(1, 900)]
    board.schedule_pins(Event(rise + n, Kind.TICK_IN, 0, not n) for rise in rises for n in (0, 300))
    controller = Controller(board, described)
    for opened_by in ("fault_in", "ring_test", "tick_in"):
        controller.clear()
        controller.enable()
        controller["x"].step(0.01)
        if opened_by == "fault_in":
            board.schedule_pins(Event(board.clock + n, Kind.FAULT_IN, 0, not n) for n in (0, 5000))
        elif opened_by == "ring_test":
            for level in (1, 0):
                controller.session.device.write(None, {"ring_test": level})
        else:
            assert board.clock < rises[-1]
            board.wait((rises[-1] - board.clock) / board.build.clock_hz)
        board.wait(0.001)
        assert bool(controller["x"].status().fault) == (opened_by != "ring_test")
    check, events = Comparison(board.build, board.first_pins, 10**9), list(board.take_events())
    check.feed(events)
    assert not check.mismatches, str(check.first)
    assert sum(event.kind == Kind.FAULT_OUT for event in events) >= 6
