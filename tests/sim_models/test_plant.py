"""The Python plant against closed forms, and the C++ plant against the Python one."""

import math
from itertools import pairwise

import numpy as np
import pytest
from io_machines import BRUSHLESS, GROUPS, RATE_HZ
from machines import axis, machine
from simulated import connected

from vernier_servo.sim_models.minimum_time import minimum_time
from vernier_servo.sim_models.plant.encoder import Encoder
from vernier_servo.sim_models.plant.motor import Motor, ShootThroughError
from vernier_servo.sim_models.plant.rig import Rig
from vernier_servo.spec.simulation.events import FIRST_HALL_BIT, Kind
from vernier_servo.spec.simulation.plant import HIGH, LOW, Plant
from vernier_servo.spec.stages import COMMUTATION, HALL_STATES

STEP_S = 2e-6
FORWARD = HIGH | LOW << 2
FRICTIONLESS = {"friction_nm": 0}
BLOCKED = {"friction_nm": 100}
TORQUE = {"stage": "torque"}
CLOCK_HZ = 36_000_000


def plant_of(*arguments, **tables):
    return Plant.of(machine(axis(*arguments, **tables)).axis[0])


def run(motor, seconds, gates, demand=None):
    for _ in range(round(seconds / STEP_S)):
        motor.advance(STEP_S, gates, demand)


@pytest.mark.parametrize("model", ["re25", "pittman", "re40"])
def test_a_voltage_step_has_its_two_poles(model):
    p = plant_of(model, rig=FRICTIONLESS)
    motor, constant = Motor(p), p.torque_constant_nm_per_a
    fast, slow = np.roots([p.inductance_h, p.resistance_ohm, constant**2 / p.inertia_kg_m2])
    for time in np.arange(1, 11) * 5e-4:
        run(motor, 5e-4, FORWARD)
        first, second = math.exp(fast * time), math.exp(slow * time)
        speed = p.supply_v / constant * (1 + (slow * first - fast * second) / (fast - slow))
        assert motor.speed == pytest.approx(speed, rel=1e-5)
        current = p.supply_v / p.inductance_h * (first - second) / (fast - slow)
        assert motor.current == pytest.approx(current, rel=1e-5)


def test_the_diodes_end_a_current_and_then_block():
    p = plant_of("pittman", rig=BLOCKED)
    motor, tau, stall = Motor(p), p.inductance_h / p.resistance_ohm, p.supply_v / p.resistance_ohm
    motor.advance(30 * tau, FORWARD)
    before = motor.charge
    motor.advance(5 * tau, 0)
    assert motor.current == 0
    assert motor.charge - before == pytest.approx(stall * tau * (1 - math.log(2)))


def test_a_motor_above_its_free_speed_brakes_through_the_diodes():
    p = plant_of(rig={"inertia_kg_m2": 10})
    motor = Motor(p)
    motor.rotor.speed = 1.5 * p.supply_v / p.torque_constant_nm_per_a
    run(motor, 2e-3, 0)
    assert motor.current == pytest.approx(-0.5 * p.supply_v / p.resistance_ohm, rel=1e-4)


def test_friction_stops_the_shaft_and_holds_it():
    p = plant_of()
    motor = Motor(p)
    motor.rotor.speed = 3
    run(motor, 0.01, 0)
    motor.load_nm = 0.99 * p.friction_nm
    run(motor, 0.001, 0)
    assert (motor.angle, motor.speed) == (pytest.approx(4.5 * p.inertia_kg_m2 / p.friction_nm), 0)


def test_both_gates_of_a_leg_are_an_error():
    with pytest.raises(ShootThroughError):
        Motor(plant_of(**BRUSHLESS)).advance(STEP_S, (HIGH | LOW) << 4)


def test_an_amplifier_makes_the_minimum_time_move():
    p = plant_of(drive=TORQUE, rig=FRICTIONLESS)
    motor = Motor(p)
    for demand in (1, -1):
        run(motor, 0.004, FORWARD, demand)
    assert motor.speed == pytest.approx(0, abs=1e-9)
    assert minimum_time(p, p.amplifier_a, motor.angle) == pytest.approx(0.008)


@pytest.mark.parametrize("sensor", ["motor", "load"])
def test_two_masses_ring_as_a_damped_spring(sensor):
    whole, load, stiffness, damping = 3e-6, 2e-6, 8, 2e-4
    coupling = {"load_inertia_kg_m2": load, "stiffness_nm_per_rad": stiffness}
    coupling |= {"damping_nm_s_per_rad": damping, "sensor": sensor}
    p = plant_of(drive=TORQUE, rig=FRICTIONLESS | {"inertia_kg_m2": whole, "coupling": coupling})
    motor, torque = Motor(p), 0.5 * p.amplifier_a * p.torque_constant_nm_per_a
    reduced = load * (whole - load) / whole
    decay, final = damping / reduced / 2, torque * load / whole / stiffness
    ringing = math.sqrt(stiffness / reduced - decay**2)
    for time in np.arange(1, 21) * 3e-4:
        run(motor, 3e-4, FORWARD, 0.5)
        swing = math.cos(ringing * time) + decay / ringing * math.sin(ringing * time)
        twist = final * (1 - math.exp(-decay * time) * swing)
        angle = torque / whole * time**2 / 2 + twist * (load / whole - (sensor == "load"))
        assert motor.angle == pytest.approx(angle, abs=1e-3 * final)


def test_six_step_torque_ripples_about_its_constant():
    p = plant_of("pittman", **BRUSHLESS, rig=BLOCKED)
    torques = []
    for angle in (np.arange(360) + 0.5) * math.tau / 360 / p.pole_pairs:
        motor, encoder = Motor(p), Encoder(p, CLOCK_HZ)
        motor.rotor.angle = angle
        encoder.sweep(1000, angle)
        into, out_of = COMMUTATION[HALL_STATES.index(encoder.pins >> FIRST_HALL_BIT)]
        motor.advance(0.1, HIGH << 2 * into | LOW << 2 * out_of)
        torques.append(motor.current * p.resistance_ohm / p.supply_v)
    assert np.mean(torques) == pytest.approx(1, rel=1e-4)
    assert np.ptp(torques) == pytest.approx(math.pi / 3 * (1 - math.sqrt(3) / 2), abs=0.005)


def edges(rig, counts):
    clocks_per_count = 1000
    encoder = Encoder(plant_of("re25", "quadrature", rig=rig), CLOCK_HZ)
    sweeps = (encoder.sweep(n * clocks_per_count, n * math.tau / 2000) for n in range(1, counts))
    return np.array([clock for sweep in sweeps for clock, _ in sweep]) / clocks_per_count


def test_the_sensor_has_the_flaws_that_it_is_given():
    widths = np.diff(edges({"phase_error": 0.1, "duty_error": 0.05}, 6))
    assert widths == pytest.approx([1.1, 0.95, 1.05, 0.9], abs=0.002)
    late = edges({"eccentricity_rad": 0.01}, 2001) - np.arange(2000) - 0.5
    assert (late.min(), late.max()) == pytest.approx((-10 / math.pi, 10 / math.pi), rel=0.01)
    late = (edges({"jitter_ns": 1000}, 500) - np.arange(499) - 0.5) * 1000
    assert (late.min(), late.max()) == pytest.approx((0, 36), abs=1.01)


@pytest.mark.parametrize("group", GROUPS)
def test_the_cpp_plant_equals_the_python_one(group):
    """Both get the gates of one closed-loop run on the gateware."""
    coupling = {"load_inertia_kg_m2": 1e-6, "stiffness_nm_per_rad": 30, "sensor": "load"}
    rig = {"coupling": coupling | {"damping_nm_s_per_rad": 2e-3}, "eccentricity_rad": 0.002}
    axes = [each | {"rig": each.get("rig", {}) | rig} for each in GROUPS[group].values()]
    description = machine(*axes, rate_hz=RATE_HZ)
    board, controller = connected(description, "hdl", keep_events=True)
    for each in controller.values():
        each.enable()
        each.step(each.status().position_rad + 0.6)
    controller.sleep(0.015)
    events, samples = list(board.take_events()), board.take_samples()
    board.close()

    for index, described in enumerate(description.axis):
        own = samples[samples["axis"] == index]
        found = replay(Rig(Plant.of(described), CLOCK_HZ), index, events)
        speeds, currents, changes = found
        assert speeds[: len(own)] == pytest.approx(own["speed"], abs=2e-3 * abs(own["speed"]).max())
        assert currents[: len(own)] == pytest.approx(
            own["current"], abs=5e-3 * described.drive.current_limit_a
        )
        theirs = sum(event.kind == Kind.SENSOR and event.where == index for event in events)
        assert changes == pytest.approx(theirs, rel=0.02, abs=3)


def mean_demands(events):
    """An amplifier's, up to each tick, over the clocks for which it was enabled."""
    enabled, since, clocks = False, 0, 0
    for clock, kind, _, value in events:
        clocks, since = clocks + enabled * (clock - since), clock
        if kind == Kind.GATES:
            enabled = bool(value)
        elif kind == Kind.DEMAND:
            yield 2 * value / max(clocks, 1) - 1
            clocks = 0


def replay(rig, index, events):
    """The speed at each tick, the mean current after it, and the number of changes of the pins."""
    ours = [event for event in events if event.where == index or event.kind == Kind.TICK]
    demands, now, changes, speeds, charges = mean_demands(ours), 0, 0, [], []
    next(demands, None)
    ticks = [event.clock for event in ours if event.kind == Kind.TICK]
    for clock, kind, _, value in ours:
        if kind in (Kind.TICK, Kind.GATES, Kind.EXCITATION):
            while now < clock:
                now = min(now + rig.slice_clocks, clock)
                changes += len(rig.sense(now))
                rig.drive(now)
        if kind == Kind.GATES:
            rig.drive(clock, value)
        elif kind == Kind.EXCITATION:
            rig.encoder.excite(clock, value)
        elif kind == Kind.TICK:
            speeds.append(rig.motor.speed)
            charges.append(rig.motor.charge)
            rig.demand = next(demands, 0)
    seconds = [(second - first) / CLOCK_HZ for first, second in pairwise(ticks)]
    return speeds, np.diff(charges) / seconds, changes
