"""What holds under every law."""

import itertools

import numpy as np
import pytest
from loops import TURN, enabled, on_board, settling_s, with_law
from simulated import COUNT

from vernier_servo.host import State
from vernier_servo.host.chirp import chirp_values
from vernier_servo.scripts.simulation.compare import compare
from vernier_servo.scripts.simulation.run import settings_on
from vernier_servo.spec.errors import InputError
from vernier_servo.spec.formats import DISTANCE, UNIT
from vernier_servo.spec.laws import BUS_HEADROOM, Law
from vernier_servo.spec.registers import RAM

AMPS, NM_PER_A, BLOCKED_NM = 2.5, 0.0234, 100
LAWS = {
    "switching": {"return_function": "parabola", "braking_ratio": 1.3},
    "pulse": {"centre_pulses": "measured", "order": 3, "creep_bias": 0.1},
    "pd": {"filter": "fir", "filter_hz": 700},
    "pid": {"tuning": "aperiodic", "filter": "notch", "filter_hz": 1500, "proportional_ratio": 0.3},
    "speed": {"feedback": "sensor", "derivative_s": 1e-4, "proportional_ratio": 0.5},
    "torque": {},
}


@pytest.mark.parametrize("law", LAWS)
def test_the_gateware_equals_the_golden_model(law):
    comparison = compare(with_law(law, **LAWS[law]), seed=Law[law.upper()], cycles=1000)
    assert (comparison.cycles, comparison.first) == (1000, None)


@pytest.mark.parametrize(("law", "most"), [("pulse", 0.047), ("pd", 0.04), ("pid", 0.04)])
def test_a_position_law_makes_a_step_by_default(law, most, engine):
    trace = on_board(with_law(law), move=TURN, seconds=0.05, engine=engine)
    assert settling_s(trace, TURN) <= most
    assert trace["shaft_rad"].max() <= TURN + COUNT


def test_any_law_takes_over_a_load_from_any_other_without_a_bump():
    smooth = [law for law in Law if law is not Law.PULSE]
    tour = [law for pair in itertools.combinations(smooth, 2) for law in pair]
    with enabled(with_law("switching", tables={"motor": {"friction_nm": 0}})) as session:
        session.board.set_load(0, 0.4 * AMPS * NM_PER_A, 0)
        place = session.run(0.01)["angle"][-1]
        for law in [*tour, *reversed(tour)]:
            session.write(law=law)
            samples = session.run(0.001)
            assert session.read("active_law") == law
            assert abs(samples["current"] / AMPS - 0.4).max() < 0.08, law
            assert abs(samples["angle"] - place).max() < 0.3 * COUNT, law
            place = samples["angle"][-1]
        for law in (Law.PULSE, Law.PID, Law.PULSE, Law.SWITCHING):  # it always chatters
            session.write(law=law)
            assert abs(session.run(0.004)["angle"] - place).max() < 0.5 * COUNT


@pytest.mark.parametrize("law", LAWS)
def test_a_stop_brings_the_shaft_to_rest(law, engine):
    with enabled(with_law(law), engine) as session:
        if law == "torque":
            session.axis.push(1.75)
        else:
            session.axis.step_speed(100)
        assert session.run(0.008)["speed"][-1] > 80
        session.axis.stop()
        last = session.run(0.001)[-1]
        assert (last["state"], last["fault"], session.read("torque")) == (State.OFF, 0, 0)
        assert abs(last["speed"]) < 2


@pytest.mark.parametrize("dead_time_ns", [100, 2000])
@pytest.mark.parametrize("fraction", [0.3, -0.3])
def test_the_torque_law_gives_its_current_whatever_the_dead_time(dead_time_ns, fraction, engine):
    tables = {"drive": {"dead_time_ns": dead_time_ns}}
    with enabled(with_law("torque", "pittman", tables=tables), engine) as session:
        session.write(torque=UNIT.encode(fraction))
        samples = session.run(0.01)
        assert samples["current"][-100:] == pytest.approx(3 * fraction, rel=0.01)
        assert session.read("error") == 0
        duty = abs(session.read("duty"))
        assert duty + BUS_HEADROOM - 0.01 <= session.read("bus_demand") <= 1


def test_the_bus_demand_falls_back_after_a_move():
    with enabled(with_law("pid")) as session:
        session.axis.step(0.3)
        session.run(0.01)
        high = session.read("bus_demand")
        session.run(0.04)
        assert high > 0.5 > BUS_HEADROOM + 0.1 > session.read("bus_demand") >= BUS_HEADROOM


def test_the_speed_law_holds_one_turn_a_minute():
    trace = on_board(with_law("speed"), speed=TURN / 60, seconds=0.08)[400:]
    slope = np.polyfit(trace["time_s"], trace["shaft_rad"], 1)[0]
    assert slope == pytest.approx(TURN / 60, rel=0.01)


@pytest.mark.parametrize(("law", "job"), [("speed", {"speed": 50}), ("pid", {"move": 0.05})])
def test_a_blocked_shaft_winds_nothing_up(law, job):
    def peak(blocked_s):
        loads = [(0, 0, BLOCKED_NM), (blocked_s, 0)]
        trace = on_board(with_law(law), **job, loads=loads, seconds=blocked_s + 0.012)
        return trace["shaft_rad_s" if law == "speed" else "shaft_rad"].max()

    (goal,), brief = job.values(), peak(0.005)
    assert goal * 0.99 < brief < goal * 1.1
    assert peak(0.04) == pytest.approx(brief, rel=0.01)


def test_each_feedforward_reduces_the_error_along_a_move():
    rubbing = {"motor": {"friction_nm": 0.01}}

    def worst(**keys):
        with enabled(with_law("pid", tables=rubbing, bandwidth_hz=40, **keys)) as session:
            session.axis.move(0.5)
            words = session.run(0.025)["words"]
            return abs(words[:, RAM["error"].offset].astype("i4")).max() / DISTANCE.one

    fed = worst()
    assert fed < 1
    for name, times in (("speed", 50), ("acceleration", 5), ("friction", 2)):
        assert worst(**{f"{name}_feedforward": 0}) > times * fed, name


@pytest.mark.parametrize("law", ["torque", "speed"])
def test_a_chirp_is_added_to_the_current_and_then_ends(law):
    tables = {"drive": {"stage": "torque"}, "motor": {"friction_nm": 0}}
    keys = {"bandwidth_hz": 3} if law == "speed" else {}
    description = with_law(law, tables=tables, **keys)
    settings = settings_on(description)
    cycle_s, lag = settings.cycle_s, settings.designs[0].lag_cycles
    with enabled(description) as session:
        session.write(**chirp_values(0.2, 500, 2500, 0.02, cycle_s))
        current = session.run(0.022)["current"] / AMPS
    wave = current[np.argmax(current > 0.1) :]
    ends = 2 * np.sin(np.pi * np.array([500, 2500]) * cycle_s)
    steps = 2 * np.arcsin(np.linspace(*ends, 400, endpoint=False) / 2)
    phases = np.cumsum(steps) - steps + (steps - steps[0]) / 4
    means = np.convolve(0.2 * np.cos(phases), [1 - lag, lag])  # each pulse spans two cycles
    assert wave[:401] == pytest.approx(means, abs=0.012)
    assert wave[401:] == pytest.approx(0, abs=0.003)


@pytest.mark.parametrize(
    "arguments",
    [(0, 10, 20, 1), (1.1, 10, 20, 1), (0.1, 0, 20, 1), (0.1, 10, 6e3, 1), (0.1, 10, 20, 0)],
)
def test_a_chirp_that_cannot_be_made_is_refused(arguments):
    with pytest.raises(InputError, match="out of range; use"):
        chirp_values(*arguments, cycle_s=50e-6)
