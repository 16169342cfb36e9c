"""The fast board behind the host: against the other two boards, and by each of its three names."""

import math
import random
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from io_machines import GROUPS, RATE_HZ
from machines import axis, machine
from simulated import COUNT, board_for, running, simulate, traces

from vernier_servo.hdl.core import delay_clocks
from vernier_servo.host import Fault, Trigger, connect
from vernier_servo.host.motion import Profile
from vernier_servo.scripts.simulation.run import Load
from vernier_servo.spec.formats import UNIT
from vernier_servo.spec.protocol import slip
from vernier_servo.spec.protocol.frames import Code, Frame
from vernier_servo.spec.registers import LOGIC, QUEUE, RAM
from vernier_servo.spec.registers.board import BOARD
from vernier_servo.spec.simulation.events import Event, Kind

INERTIA = axis()["motor"]["inertia_kg_m2"]


def both(description, other, **job):
    """The first axis's summary and trace, on the fast board and on the `other`."""
    runs = (simulate(description, engine, **job) for engine in ("fast", other))
    return [(summaries[0], wholes[0]) for summaries, wholes in runs]


def final_rms(trace):
    return math.sqrt(np.mean(trace["current_a"][-600:] ** 2))


@pytest.mark.parametrize("sensor", ["vernier", "quadrature"])
@pytest.mark.parametrize("law", ["switching", "pid"])
def test_a_step_settles_as_on_the_gateware(law, sensor):
    description = machine(axis("re25", sensor, control={"law": law}))
    (ours, _), (theirs, _) = both(description, "hdl", move_rad=1, duration_s=0.04)
    assert ours.settling_time_s == pytest.approx(theirs.settling_time_s, rel=0.02)
    assert ours.peak_current_a == pytest.approx(theirs.peak_current_a, rel=0.02)


COUPLING = {"load_inertia_kg_m2": 0.8 * INERTIA, "stiffness_nm_per_rad": 30}
FLAWS = {
    "a light shaft": {"inertia_kg_m2": INERTIA / 5},
    "a heavy shaft and a hot winding": {"inertia_kg_m2": 2 * INERTIA, "resistance_ohm": 3},
    "backlash": {"coupling": COUPLING | {"damping_nm_s_per_rad": 1e-3, "backlash_rad": 0.02}},
    "little inductance": {"inductance_h": 3e-5},
}


@pytest.mark.parametrize("rig", FLAWS.values(), ids=FLAWS)
def test_a_flaw_does_what_it_does_on_the_gateware(rig):
    """Ringing is chaotic, so only its size can agree."""
    runs = both(machine(axis(rig=rig)), "hdl", move_rad=0.5, duration_s=0.04)
    (ours, our_trace), (theirs, their_trace) = runs
    assert ours.fault == theirs.fault
    assert ours.overshoot_counts == pytest.approx(theirs.overshoot_counts, rel=0.1, abs=0.5)
    assert ours.peak_current_a == pytest.approx(theirs.peak_current_a, rel=0.05)
    assert final_rms(our_trace) == pytest.approx(final_rms(their_trace), rel=0.1, abs=0.1)


def test_the_stages_that_are_not_exact_move_as_on_the_gateware():
    """The whole group runs, since other tests compile that build too."""
    group = GROUPS["first"]
    description = machine(*group.values(), rate_hz=RATE_HZ)
    runs = (simulate(description, e, move_rad=3, duration_s=0.015)[1] for e in ("fast", "hdl"))
    ours, theirs = (dict(zip(group, wholes, strict=True)) for wholes in runs)
    for name in ("torque", "six-step"):
        assert ours[name]["shaft_rad"][-1] > 0.5
        assert ours[name]["shaft_rad"] == pytest.approx(theirs[name]["shaft_rad"], abs=COUNT), name


@pytest.mark.parametrize(
    ("fault", "tables", "loads"),
    [
        ("runaway", {"rig": {"motor_reversed": True}}, []),
        ("stall", {"faults": {"stall_s": 0.01}}, [Load(0, 0, 100)]),
        (
            "limit_switch",
            {"rig": {"high_switch_rad": 0.3}, "faults": {"limit_switches": "normally-closed"}},
            [],
        ),
        (
            "overcurrent",
            {
                "current_sensor": {"span_a": 10},
                "rig": {"resistance_ohm": 0.3, "inductance_h": 3e-5},
            },
            [],
        ),
    ],
)
def test_a_fault_comes_as_on_the_model_board(fault, tables, loads):
    job = {"move_rad": 6, "loads": loads, "duration_s": 0.03}
    (ours, _), (theirs, _) = both(machine(axis(**tables)), "model", **job)
    assert ours.fault == theirs.fault == fault
    assert ours.fault_time_s == pytest.approx(theirs.fault_time_s, abs=2e-4)


def test_a_silent_host_stops_every_axis_after_the_watchdog_time():
    board, _ = running(machine(axis(), axis(name="y"), watchdog_s=0.02), "fast")
    silent_from = board.clock
    board.wait(0.03)
    samples = board.take_samples()
    tripped = samples[samples["fault"] == Fault.WATCHDOG][:2]
    assert tripped["axis"].tolist() == [0, 1]
    assert (tripped["clock"] - silent_from) / board.build.clock_hz == pytest.approx(0.02, abs=2e-4)


def test_a_profile_comes_from_the_queue_as_on_the_model_board():
    job = {"move_rad": 0.5, "profile": Profile("s-curve"), "duration_s": 0.03}
    (_, ours), (_, theirs) = both(machine(), "model", **job)
    assert ours["target_rad"].tolist() == theirs["target_rad"].tolist()
    assert ours["shaft_rad"][-1] == pytest.approx(0.5, abs=COUNT)


def test_the_scope_triggers_and_wraps_round_its_ring():
    board, controller = running(description := machine(), "fast")
    signals = ["position_rad", "error_rad", "speed_rad_s", "current_a", "duty", "load_a", "cycle"]
    controller.scope.start(signals, 0.03, trigger=Trigger("error_rad", -0.1, True), before_s=0.005)
    controller.sleep(0.04)
    controller["x"].step(1)
    found, (trace,) = controller.scope.read(), traces(board, description)
    first = np.flatnonzero(trace["target_rad"] > 0.5)[0] - 100
    assert found["position_rad"] == pytest.approx(trace["measured_rad"][first : first + 601])

    controller.scope.start(signals, 0.01, every=4)
    assert set(np.diff(controller.scope.read()["cycle"])) == {4}


def test_the_shaft_follows_step_pulses():
    board, controller = running(machine(axis(step_dir={"steps_per_turn": 200})), "fast")
    edges = range(board.clock, board.clock + 100 * 20_000, 20_000)
    board.schedule_pins(Event(clock, Kind.STEP, 0, 1 - n % 2) for n, clock in enumerate(edges))
    controller.sleep(0.1)
    assert board.take_samples()["angle"][-1] == pytest.approx(-math.tau / 4, abs=COUNT)


def test_the_link_replies_and_refuses_as_the_model_board_does():
    boards = [board_for(machine(), engine) for engine in ("fast", "model")]
    rng, codes = random.Random(3), set()
    addresses = [register.address() for register in BOARD if "scope" not in register.name]
    settled = [*(r for r in LOGIC if r.name != "command"), *list(QUEUE)[2:], RAM["law"]]
    addresses += [register.address(n) for register in settled for n in (0, 1)] + [0x4000, 0xFFFF]
    addresses.remove(BOARD["armed"].address())
    for _ in range(600):
        code, count = rng.choice([*Code, Code.READ, Code.WRITE]), rng.choice([0, 1, 1, 1, 1])
        words = tuple(rng.choice([2, 0xC0, 0xDBC0, 1 << 31]) for _ in range(count * (code & 1)))
        frame = Frame(rng.randrange(8), count, rng.choice(addresses), code, words)
        request = bytearray(slip.encode(frame.encode()))
        if rng.random() < 0.1:
            request[rng.randrange(1, len(request) - 1)] = rng.choice([0, slip.ESCAPE, slip.END])
        replies = []
        for board in boards:
            board.send(bytes(request))
            replies.append(board.receive() + board.receive())
        assert replies[0] == replies[1], frame
        codes |= {Frame.decode(p).code for p in slip.Decoder(100).feed(replies[0]) if p}
    assert codes == {Code.DONE, Code.REFUSED}


@pytest.mark.parametrize("axes", [1, 2])
def test_a_pulse_acts_in_the_cycle_that_computed_it(axes):
    description = machine(*(axis(name=name) for name in "xy"[:axes]))
    board, controller = running(description, "fast", keep_events=True)
    controller["x"].step(1)
    board.wait(0.001)
    samples = board.take_samples()
    duties = samples["words"][:, RAM["duty"].offset].astype("i4")
    tick = int(samples["clock"][duties > UNIT.one // 4][0])
    gates = [e for e in board.take_events() if (e.kind, e.where) == (Kind.GATES, 0)]
    pulses = ((a.clock, b.clock) for a, b in pairwise(gates) if a.value == 0b1001)
    centre = next((a + b) / 2 for a, b in pulses if b - a > 400)
    assert centre - tick == pytest.approx(delay_clocks(board.build, 1800), abs=20)


def test_simulate_takes_it_as_an_engine(vservo, machine_file):
    outcome = vservo("simulate", machine_file(), "--move", 1, "--engine", "fast", "--json")
    assert outcome.code == 0 and abs(outcome.json["axes"][0]["final_error_counts"]) < 1


def test_the_library_takes_it_as_a_port():
    with connect("sim:fast", machine()) as controller:
        controller.enable()
        controller["x"].move(100)
        controller.wait()
        assert controller["x"].status().position_rad == pytest.approx(100, abs=COUNT)


def test_sim_board_serves_it(vservo, machine_file):
    file = machine_file(watchdog_s=5)  # its time is real, and this computer may be busy
    command = [sys.executable, "-m", "vernier_servo.scripts.main", "sim-board", "--engine", "fast"]
    with subprocess.Popen([*command, file], stdout=subprocess.PIPE, text=True) as served:
        try:
            port = served.stdout.readline().strip()
            outcome = vservo("move", file, "--to", 30, "--port", port, "--json")
        finally:
            served.kill()
    assert outcome.json["axes"][0]["position_rad"] == pytest.approx(30, abs=COUNT)
