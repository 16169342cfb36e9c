"""Streams of setpoints. The host's loop keeps to the board's clock, as a real one keeps to time."""

import math
import threading

import numpy as np
import pytest
from machines import axis, machine
from simulated import COUNT, board_for, running, traces

from vernier_servo.host import Controller, FaultError, InputError, ServoError, State
from vernier_servo.host.motion.tracking import LAG_S

CYCLE_S = 1 / 20_000
LIMITS = {"speed_rad_s": 150, "acceleration_rad_s2": 3000}
AMPLITUDE, RATE = 6, 4
PEAK = AMPLITUDE * RATE


def wave(t):
    return AMPLITUDE * (1 - np.cos(RATE * t))


def wave_speed(t):
    return PEAK * np.sin(RATE * t)


class Rig:
    def __init__(self, *axes, **limits):
        axes = axes or [axis(sensor="quadrature", limits=LIMITS | limits)]
        self.machine = machine(*axes, watchdog_s=1)
        self.board, self.controller = running(self.machine, "fast")
        self.x, self.zero_s = self.controller["x"], self.now_s

    @property
    def now_s(self):
        return self.board.clock / self.board.build.clock_hz

    def stream(self, give, hz, seconds, late_s=0, lost=0):
        """Calls `give` with each point's time. Returns the fraction of the time that it took."""
        random, start, busy = np.random.default_rng(3), self.now_s, 0
        for t in np.arange(0, seconds, 1 / hz):
            wait_s = start + t + random.uniform(0, late_s) - self.now_s
            if wait_s > 0:
                (self.board.wait if hz > 200 else self.controller.sleep)(wait_s)
            if random.random() >= lost:
                before = self.now_s
                give(t)
                busy += self.now_s - before
        return busy / seconds

    def traces(self):
        """With times from the rig's start. Every one has kept its limits."""
        result = traces(self.board, self.machine)
        for trace in result:
            trace["time_s"] -= self.zero_s
            speeds = np.diff(trace["target_rad"]) / CYCLE_S
            assert abs(speeds).max() <= LIMITS["speed_rad_s"] * 1.001
            assert abs(np.diff(speeds)).max() / CYCLE_S <= LIMITS["acceleration_rad_s2"] * 1.001
            assert not trace["fault"].any()
        return result


def speed_error(trace):
    """As a fraction of the peak, once the stream is under way. The mean over 5 ms leaves out
    the law's own jitter at a standstill, which a planned path has too."""
    trace = trace[trace["time_s"] > 0.15]
    errors = trace["shaft_rad_s"] - wave_speed(trace["time_s"] - LAG_S)
    return abs(np.convolve(errors, np.ones(100) / 100, "valid")).max() / PEAK


@pytest.mark.parametrize(
    ("motor", "hz", "with_speeds"),
    [("re25", 50, False), ("re25", 100, True), ("pittman", 100, False), ("pittman", 1000, False)],
)
def test_a_sine_is_followed_smoothly_at_the_stated_lag(motor, hz, with_speeds):
    rig = Rig(axis(motor, "quadrature", limits=LIMITS))
    busy = rig.stream(lambda t: rig.x.track(wave(t), wave_speed(t) if with_speeds else None), hz, 1)
    (trace,) = rig.traces()
    assert busy < 0.4
    assert speed_error(trace) < 0.1

    trace, figures = trace[trace["time_s"] > 0.15], rig.machine.axis[0].motor
    t = trace["time_s"] - LAG_S
    assert abs(trace["shaft_rad"] - wave(t)).max() < PEAK * 0.002
    torque = figures.inertia_kg_m2 * PEAK * RATE * np.cos(RATE * t)
    torque += figures.friction_nm * np.sign(wave_speed(t))
    needed = np.linalg.norm(torque / figures.torque_constant_nm_per_a)
    assert np.linalg.norm(trace["current_a"]) < 2 * needed


@pytest.mark.parametrize(
    ("flaws", "noise_rad", "speed_factor"),
    [({"late_s": 0.004}, 0, None), ({"lost": 0.1}, 0, None), ({}, 0.01, None), ({}, 0, 1.5)],
    ids=["late", "lost", "noisy", "wrong speeds"],
)
def test_rough_points_are_smoothed(flaws, noise_rad, speed_factor):
    rig, random = Rig(), np.random.default_rng(5)

    def give(t):
        speed = speed_factor and speed_factor * wave_speed(t)
        rig.x.track(wave(t) + noise_rad * random.normal(), speed)

    rig.stream(give, 100, 0.75, **flaws)
    assert speed_error(rig.traces()[0]) < 0.2


def test_two_axes_keep_to_a_circle_at_a_kilohertz():
    rig = Rig(*[axis(motor, "quadrature", limits=LIMITS) for motor in ("re25", "pittman")])
    track = rig.controller.track
    assert rig.stream(lambda t: track({"x": wave(t), "y": 6 * np.sin(RATE * t)}), 1000, 0.7) < 0.7
    x, y = (trace["shaft_rad"][6000:13000] for trace in rig.traces())
    assert abs(np.hypot(x - 6, y) - 6).max() < 0.03


@pytest.mark.parametrize("hz", [50, 1000])
@pytest.mark.parametrize("jump", [0.05, -20])
def test_a_jump_is_not_overshot(hz, jump):
    rig = Rig()
    rig.stream(lambda t: rig.x.track(jump * (t > 0.05)), hz, 0.55)
    (trace,) = rig.traces()
    assert abs(trace["target_rad"]).max() <= abs(jump) + COUNT / 2
    assert trace["shaft_rad"][-1] == pytest.approx(jump, abs=2 * COUNT)


def test_a_stream_that_ends_comes_to_rest_without_the_host_and_then_to_its_last_point():
    rig = Rig()
    rig.stream(lambda t: rig.x.track(40 * t), 100, 0.205)
    rig.board.wait(0.1)
    (trace,) = rig.traces()
    assert not trace["target_step_rad"][-200:].any()
    assert trace["target_rad"][-1] < 8 + 40 * 4.5 / 100  # the manual's 4.5 intervals
    rig.x.wait()
    assert rig.traces()[0]["target_rad"][-1] == pytest.approx(8, abs=1e-9)


@pytest.mark.parametrize("points", [12, 14, 16, 18, 30])
def test_a_stream_comes_to_rest_within_a_soft_limit_wherever_it_ends(points):
    rig = Rig(lowest_rad=-1, highest_rad=8)
    rig.stream(lambda t: rig.x.track(70 * t, 70), 100, points / 100)
    rig.board.wait(0.1)
    rig.x.wait()
    (trace,) = rig.traces()
    assert trace["target_rad"].max() <= 8 + COUNT / 2
    assert trace["target_rad"][-1] == pytest.approx(min(0.7 * (points - 1), 8))


def test_streams_jogs_and_moves_take_over_from_one_another():
    rig = Rig()
    for command, value in [(rig.x.jog, -40), (rig.x.move, 9), (rig.x.jog, 0), (rig.x.move, 2)]:
        rig.stream(lambda t: rig.x.track(30 * t), 100, 0.06)
        command(value)
        rig.controller.sleep(0.02)
    rig.x.wait()
    rig.controller.sleep(0.1)
    assert rig.traces()[0]["target_rad"][-1] == pytest.approx(2, abs=1e-9)


def test_one_axis_moves_while_another_tracks():
    rig = Rig(*[axis(sensor="quadrature", limits=LIMITS)] * 2)

    def give(t):
        rig.x.track(wave(t))
        if round(100 * t) % 10 == 9:
            rig.controller["y"].move(t)

    rig.stream(give, 100, 0.5)
    rig.controller.wait()
    x, y = rig.traces()
    assert (x["target_rad"][-1], y["target_rad"][-1]) == pytest.approx((wave(0.49), 0.49))


def test_a_step_or_a_stop_ends_a_stream():
    rig = Rig()
    rig.x.track(5)
    rig.x.step(-0.5)
    rig.controller.sleep(0.1)
    assert rig.x.status().position_rad == pytest.approx(-0.5, abs=COUNT)
    rig.x.track(5)
    rig.x.stop()
    with pytest.raises(ServoError, match="enable it first"):
        rig.x.track(5)
    rig.x.enable()
    rig.controller.sleep(0.1)
    assert rig.x.status().position_rad < 0


def test_a_jam_is_a_fault_that_the_stream_reports():
    rig = Rig()
    rig.board.set_load(0, 0, 10)
    with pytest.raises(FaultError, match="following_error"):
        rig.stream(lambda t: rig.x.track(30 * t), 100, 0.2)


def test_the_speed_law_tracks_too():
    rig = Rig()
    rig.x.set_law("speed")
    rig.stream(lambda t: rig.x.track(wave(t)), 100, 0.4)
    rig.x.wait()
    assert rig.x.status().position_rad == pytest.approx(wave(0.39), abs=0.05)


def test_a_stream_goes_on_through_the_wrap():
    rig = Rig(wrap_turns=0.5)
    rig.stream(lambda t: rig.x.track(wave(t) % math.pi), 100, 0.6)
    assert speed_error(rig.traces()[0]) < 0.1


@pytest.mark.parametrize("point", [(math.nan,), (math.inf,), (1e10,), (0, math.nan)])
def test_a_point_that_is_no_number_is_refused(point):
    with pytest.raises(InputError, match="use finite numbers"):
        Rig().x.track(*point)


class RealPort:
    """A simulated board that claims to run by itself, and notes the threads that send to it."""

    real_time = True

    def __init__(self, board):
        self._board, self._lock, self.senders = board, threading.Lock(), []

    def __getattr__(self, name):
        def call(*arguments):
            with self._lock:
                if name == "send":
                    self.senders.append(threading.current_thread())
                return getattr(self._board, name)(*arguments)

        return call if name in ("send", "receive", "wait") else getattr(self._board, name)


def test_on_a_real_port_a_thread_sends_the_plans():
    whole = machine(axis(sensor="quadrature", limits=LIMITS), watchdog_s=10)
    controller = Controller(port := RealPort(board_for(whole, "fast")), whole)
    x = controller["x"]
    try:
        x.set_position(0)
        x.enable()
        x.track(0)
        port.senders.clear()
        for point in range(1, 101):
            x.track(point / 100)
        assert port.senders.count(threading.current_thread()) < 20  # the stream may open again
        x.wait()
        assert x.status().state is State.RUNNING
        assert x.status().position_rad == pytest.approx(1, abs=2 * COUNT)
    finally:
        controller.session.close()
