"""What each sensor is good for, by the simulated shaft's true motion."""

import math

import numpy as np
import pytest
from io_machines import GROUPS, RATE_HZ, UNEVEN
from machines import MOTORS, axis, machine
from simulated import COUNT, connected, running, simulate

from vernier_servo.scripts.simulation.run import Load, Simulator
from vernier_servo.spec.faults import Fault, State
from vernier_servo.spec.formats import DISTANCE, POSITION, UNIT
from vernier_servo.spec.registers import RAM
from vernier_servo.spec.simulation.events import Event, Kind

LINE = math.tau / 500
ROUGH = UNEVEN | {"jitter_ns": 100}


@pytest.mark.parametrize(
    "lines_per_s", [0, 300, -300, *(pytest.param(n, marks=pytest.mark.long) for n in (3, 30))]
)
def test_the_vernier_resolves_half_a_thousandth_of_a_line(lines_per_s):
    sensor = axis(encoder={"reference_hz": 20_300}, rig={"reference_wobble": 0.01})
    _, (trace,) = simulate(machine(sensor), "hdl", speed_rad_s=lines_per_s * LINE, duration_s=0.05)
    errors = (trace["measured_rad"] - trace["shaft_rad"])[200:] / LINE
    rms = np.sqrt(np.mean(errors**2))
    assert rms < 5e-4


def steady(board, controller, speed):
    """The observer's speed errors and the shaft's angles, from some way into a steady run."""
    controller["x"].step_speed(speed)
    controller.sleep(0.03)
    board.take_samples()
    seen = [(s.cycle, s.speed_rad_s) for s in (controller["x"].status() for _ in range(300))]
    controller.sleep(0.001)
    samples = board.take_samples()
    true = dict(zip(samples["words"][:, RAM["cycle"].offset] - 1, samples["speed"], strict=True))
    return np.array([ours - true[cycle] for cycle, ours in seen]), samples


def test_timed_edges_give_ten_times_the_speed_resolution(engine):
    board, controller = connected(machine(axis("re25", "quadrature", rig=ROUGH)), engine)
    controller["x"].enable()
    for speed in (1, 3, 10, 30, 100):
        errors, samples = steady(board, controller, speed)
        counted = np.diff(np.round(samples["angle"] / COUNT)) * COUNT * 20_000
        gain = np.std(counted - samples["speed"][1:]) / np.sqrt(np.mean(errors**2))
        print(f"at {speed} rad/s: {gain:.0f} times as accurate")
        assert gain > 10, speed


@pytest.mark.parametrize("model", MOTORS)
@pytest.mark.parametrize("turns", [1, 10])
def test_steps_on_uneven_quadrature(model, turns, engine):
    sensor = axis(model, "quadrature", rig=ROUGH)
    duration_s = 0.12 if turns == 1 else 0.28
    (summary,), (trace,) = simulate(
        machine(sensor), engine, move_rad=turns * math.tau, duration_s=duration_s
    )
    ripple = trace["current_a"][-600:].std() / sensor["drive"]["current_limit_a"]
    ratio = summary.settling_time_s / summary.minimum_time_s
    print(f"{model}: {ratio:.3f}, {summary.overshoot_counts:.2f} counts, ripple {ripple:.2%}")
    assert ratio <= 1.25
    assert summary.overshoot_counts <= 2
    assert ripple <= 0.1


def under_load(sensor, duration_s):
    """The peak error in counts and the later ripple, once 30 % of the peak torque comes on."""
    limit = sensor["drive"]["current_limit_a"]
    load = Load(0.002, 0.3 * limit * sensor["motor"]["torque_constant_nm_per_a"])
    _, (trace,) = simulate(machine(sensor), loads=[load], duration_s=duration_s)
    return abs(trace["shaft_rad"]).max() / COUNT, trace["current_a"][600:].std() / limit


@pytest.mark.parametrize("model", MOTORS)
def test_a_load_step_is_held_with_no_friction_to_help(model):
    peak, ripple = under_load(axis(model, "quadrature", motor={"friction_nm": 0}, rig=ROUGH), 0.12)
    print(f"{model} under load: {peak:.2f} counts, ripple {ripple:.1%}")
    assert peak < 3
    assert ripple <= 0.1


@pytest.mark.parametrize("model", MOTORS)
def test_the_stiff_tuning_holds_a_load_step_within_a_count_and_comes_to_rest(model):
    peak, ripple = under_load(axis(model, "quadrature", control={"tuning": "stiff"}), 0.05)
    assert peak < 1
    assert ripple < 0.02


@pytest.mark.parametrize("control", [{}, {"tuning": "stiff"}], ids=["default", "stiff"])
def test_the_load_estimate_does_not_drift_between_edges(control):
    sensor = axis("re25", "quadrature", control=control)
    _, controller = running(machine(sensor, rate_hz=50_000))
    controller["x"].step(0.05)
    loads = []
    for seconds in (0.04, 0.02):
        controller.sleep(seconds)
        loads.append(UNIT.decode(controller.session.device.read(0, "load")["load"]))
    assert loads[1] == pytest.approx(loads[0], abs=1e-5)


def test_the_spacing_of_the_edges_is_learnt():
    _, controller = connected(machine(axis("re25", "quadrature", rig=UNEVEN)))
    controller["x"].enable()
    controller["x"].step_speed(170)
    controller.sleep(0.06)
    skews = controller.session.device.read(0, "line_skew", "level_skew", "duty_skew").values()
    # The edges are 0, 0.1, 0.1 and 0.1 counts late, which is a quarter of that in each pattern.
    assert [abs(DISTANCE.decode(skew)) for skew in skews] == pytest.approx([0.025] * 3, abs=0.006)


def test_setting_the_position_while_holding_moves_nothing():
    board, controller = connected(machine(axis("re25", "quadrature")))
    held = controller["x"]
    held.enable()
    held.step(0.2)
    controller.sleep(0.025)
    board.take_samples()
    controller.session.device.write(0, {"position": 0, "target": 0})
    controller.sleep(0.005)
    samples = board.take_samples()
    duties = samples["words"][:, RAM["duty"].offset].astype("i4") / UNIT.one
    assert abs(np.diff(duties)).max() < 0.03
    assert np.ptp(samples["angle"]) < COUNT
    held.step(-0.2)
    controller.sleep(0.025)
    assert held.status().fault is Fault.NONE
    assert abs(board.take_samples()["angle"][-1]) < COUNT


def test_a_new_position_names_the_middle_of_the_count_after_coasting():
    board, controller = running(machine(axis("re25", "quadrature")))
    controller["x"].step_speed(10)
    controller.sleep(0.01)
    controller["x"].disable()
    controller.sleep(0.05)
    assert abs(controller.session.device.read(0, "fraction")["fraction"]) == DISTANCE.one // 2
    middle = round(board.take_samples()["angle"][-1] / COUNT)
    controller["x"].set_position(0)
    controller["x"].enable()
    controller["x"].step(100 * COUNT)
    controller.sleep(0.03)
    assert abs(board.take_samples()["angle"][-1] / COUNT - middle - 100) <= 0.5


def test_a_resolver_gives_the_angle_to_a_count():
    resolver = GROUPS["second"]["in-enable"]
    _, (trace,) = simulate(machine(resolver), speed_rad_s=50, duration_s=0.04)
    errors = (trace["measured_rad"] - trace["shaft_rad"])[500:] * 2048 / math.tau
    assert abs(errors).max() < 1


def with_adc(**rig):
    return connected(machine(axis("pittman", current_sensor={"span_a": 45.5}, rig=rig)))


def test_the_current_is_measured_with_its_offset_removed():
    board, controller = with_adc(current_offset_a=0.6, friction_nm=1)
    controller.sleep(0.01)
    controller["x"].enable()
    controller["x"].step(1)
    controller.sleep(0.005)
    measured = UNIT.decode(
        controller.session.device.read(0, "measured_current")["measured_current"]
    )
    assert 3 * measured == pytest.approx(board.take_samples()["current"][-1], abs=0.02)
    assert measured == pytest.approx(1, abs=0.02)


def test_a_shorted_winding_trips():
    board, controller = with_adc(resistance_ohm=0.3, inductance_h=3e-4)
    controller["x"].enable()
    controller.session.device.write(0, {"target": POSITION.encode(1000) << 32})
    controller.sleep(0.002)
    status, currents = controller["x"].status(), abs(board.take_samples()["current"])
    assert (status.state, status.fault) == (State.OFF, Fault.OVERCURRENT)
    assert currents.max() < 1.5 * 3 + 2 * 24 * 50e-6 / 3e-4


def pulses(start, count, direction):
    clocks = 4000
    yield Event(start, Kind.DIRECTION, 0, direction)
    for step in range(1, count + 1):
        yield Event(start + step * clocks, Kind.STEP, 0, 1)
        yield Event(start + step * clocks + 40, Kind.STEP, 0, 0)


def test_a_step_dir_drive_runs_with_no_host(engine):
    axes = GROUPS["first"].values()
    board, controller = connected(machine(*axes, rate_hz=RATE_HZ, watchdog_s=0.01), engine)
    millisecond = board.build.clock_hz // 1000
    at = [board.clock + n * millisecond for n in range(70)]
    board.schedule_pins(
        [
            Event(at[1], Kind.ENABLE, 0, 1),
            Event(at[2], Kind.DRIVER_FAULT, 0, 1),
            Event(at[3], Kind.DRIVER_FAULT, 0, 0),
            Event(at[11], Kind.ENABLE, 0, 0),
            Event(at[12], Kind.ENABLE, 0, 1),
            *pulses(at[13], 80, 1),
            *pulses(at[23], 30, 0),
            Event(at[50], Kind.ENABLE, 0, 0),
        ]
    )
    board.wait(0.055)
    samples = board.take_samples()
    samples = samples[samples["axis"] == 0]
    found = samples[np.searchsorted(samples["clock"], [at[1], at[10], at[49], at[54]])]
    assert list(found["state"]) == [State.RUNNING, State.OFF, State.RUNNING, State.OFF]
    assert list(found["fault"]) == [0, Fault.DRIVER, 0, 0]
    assert found["angle"][2] == pytest.approx(50 * COUNT, abs=COUNT)

    controller["x"].enable()
    board.wait(0.012)
    assert controller["x"].status().fault is Fault.WATCHDOG


@pytest.mark.parametrize("engine", Simulator)
def test_scheduled_pins_are_checked_and_act(engine):
    board, controller = connected(machine(axis()), engine)
    controller["x"].enable()
    for kind, clock, where in ((Kind.SENSOR, 1e9, 0), (Kind.STEP, 0, 0), (Kind.STEP, 1e9, 1)):
        with pytest.raises(ValueError, match="Event"):
            board.schedule_pins([Event(int(clock), kind, where, 1)])
    board.schedule_pins([Event(board.clock, Kind.EMERGENCY_STOP, 0, 1)])
    assert controller["x"].status().fault is Fault.EMERGENCY_STOP
