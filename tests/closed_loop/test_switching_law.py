"""The switching law, with a 500-line vernier and no hand tuning."""

import numpy as np
import pytest
from loops import TURN, on_board, settling_s, with_law
from machines import MOTORS
from simulated import COUNT

from vernier_servo.sim_models.minimum_time import minimum_time
from vernier_servo.spec.simulation.plant import Plant

REST_S = 0.015


def motor(model, rotors=3, real=1, **keys):
    """With `rotors` times the rotor's inertia in the file, and `real` times that on the rig."""
    inertia = MOTORS[model]["motor"]["inertia_kg_m2"] * rotors / 3
    tables = {"motor": {"inertia_kg_m2": inertia}, "rig": {"inertia_kg_m2": inertia * real}}
    tables["rig"]["reference_wobble"] = 0.01
    return with_law("switching", model, tables=tables, **keys)


def step(description, turns, times=1.1, engine="fast"):
    """Settling time / minimum time, the overshoot in counts, and the ripple at rest."""
    axis, goal = description.axis[0], turns * TURN
    least = minimum_time(Plant.of(axis), axis.drive.current_limit_a, goal)
    trace = on_board(description, move=goal, seconds=times * least + REST_S, engine=engine)
    resting = trace["current_a"][trace["time_s"] > times * least + REST_S / 3]
    return (
        settling_s(trace, goal) / least,
        (trace["shaft_rad"] * np.sign(goal)).max() / COUNT - abs(goal) / COUNT,
        np.sqrt(np.mean(resting**2)) / axis.drive.current_limit_a,
    )


def under_load(description, engine="fast"):
    """The peak error after 30 % of the peak torque comes on, and the error 10 ms later."""
    axis = description.axis[0]
    torque = 0.3 * axis.motor.torque_constant_nm_per_a * axis.drive.current_limit_a
    trace = on_board(description, loads=[(0.002, torque)], seconds=0.012, engine=engine)
    errors = abs(trace["shaft_rad"] - trace["target_rad"]) / COUNT
    return errors.max(), errors[-20:].max()


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize(
    ("rotors", "turns"), [(3, 0.1), (3, -1), (1, 10), (3, 10), (1, 0.1), (10, 1)]
)
def test_a_step_settles_near_the_minimum_time(model, rotors, turns, engine):
    settling, overshoot, ripple = step(motor(model, rotors), turns, engine=engine)
    assert settling <= 1.1
    assert overshoot <= 1
    assert ripple <= 0.05


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize(("rotors", "rate_hz"), [(1, 20_000), (3, 20_000), (3, 50_000)])
def test_a_load_step_moves_the_shaft_little_and_it_returns(model, rotors, rate_hz, engine):
    peak, left = under_load(motor(model, rotors, rate_hz=rate_hz), engine)
    assert peak <= 5
    assert left <= 0.1


def test_a_higher_rate_is_stiffer():
    peaks = [under_load(motor("re25", rate_hz=rate))[0] for rate in (10_000, 20_000, 50_000)]
    assert peaks[0] > 2 * peaks[1] > 3 * peaks[2]  # the sensor's noise limits the last
    assert np.less(peaks, [0.65, 0.17, 0.085]).all()


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize("rotors", [1, 3])
def test_more_inertia_than_the_file_s_is_learnt_on_the_way_out(model, rotors):
    _, overshoot, _ = step(motor(model, rotors, real=1.3), 1)
    assert overshoot <= 1


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize(("rotors", "real"), [(1, 0.5), (1, 2), (3, 0.5), (3, 2)])
def test_half_and_twice_the_inertia_settle(model, rotors, real):
    settling, _, _ = step(motor(model, rotors, real), 1, times=1.6)
    assert settling <= 1.6


@pytest.mark.parametrize("kind", ["notch", "fir"])
def test_a_filter_stops_a_shaft_from_ringing(kind):
    coupling = {"load_inertia_kg_m2": 1.5e-6, "stiffness_nm_per_rad": 11, "sensor": "load"}
    tables = {"rig": {"coupling": coupling | {"damping_nm_s_per_rad": 1e-4}}}

    def ringing(**keys):
        description = with_law("switching", tables=tables, filter_hz=600, **keys)
        return np.ptp(on_board(description, move=0.1, seconds=0.04)["current_a"][-200:])

    assert ringing(filter="none") > 2.5
    assert ringing(filter=kind) < 0.05
