"""Every figure of docs/published-figures.md, on the float reference and on a simulated board."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from published import (
    PD,
    PID,
    RAD,
    TOP_SPEED,
    Experiment,
    board,
    board_delay,
    golden_with_no_delay,
    reference,
    shaft,
)
from scipy.signal import lfilter

from vernier_servo.host.tuning.linear import aperiodic
from vernier_servo.host.tuning.loop import Loop, ObserverGains
from vernier_servo.scripts.plots.tuning import overshoot_percent, rise_samples
from vernier_servo.spec.laws import Gains, Law

PAGE = Path(__file__).parents[2] / "docs" / "published-figures.md"


def answer(angles, test):
    """As a share of the step. The book's speed is the mean over a sample."""
    return np.diff(angles) / test.speed if test.law == "speed" else angles / test.move


def rise(rig, test):
    return rise_samples(answer(rig(test), test))


def overshoot(rig, test):
    return overshoot_percent(answer(rig(test), test))


def lag(rig, test):
    return np.mean((np.arange(test.samples) - rig(test) / test.speed)[-20:])


def load_error(rig, test):
    """In per cent of T²·load / (2·J·p)."""
    return 100 * -np.mean(rig(test)[-30:]) / (test.load / PD.position)


def ringing(angles, start, length):
    return np.std(np.diff(angles, 2)[start : start + length])


def ringing_left(rig, test):
    """In per cent, after 200 samples."""
    angles = rig(test)
    return 100 * ringing(angles, 200, 44) / ringing(angles, 10, 44)


def growth(rig, test, start, gap, length):
    angles = rig(test)
    return math.log(ringing(angles, start + gap, length) / ringing(angles, start, length)) / gap


def decay_ms(rig, test):
    return -0.1 / growth(rig, test, 900, 900, 296)


def two_masses(hertz, far_sensor=True):
    """0.0007 kg·m² at each end, a damping of 0.15 Nm·s/rad, and a sample every 0.3 ms."""
    return shaft(hertz * 3e-4, 0.15 / (0.0007 * math.tau * hertz), far_sensor=far_sensor)


def stability_limit_hz(rig, low, high):
    test = Experiment("speed", 150, load=0.05, gains=PD)
    rates = [
        growth(rig, replace(test, shaft=two_masses(hertz)), 40, 60, 45) for hertz in (low, high)
    ]
    assert rates[0] * rates[1] < 0
    return low + (high - low) * rates[0] / (rates[0] - rates[1])


def pdff(ratio):
    """The plant 1/(s + 1), sampled 200 times a second."""
    gains = Gains(7 / 200, 16 / 200**2)
    return Experiment("speed", 600, speed=10, gains=gains, ratio=ratio, friction=1 / 200)


def large(law, rad, **changes):
    return Experiment(law, 150 + round(0.75 * rad), move=rad * RAD, **changes)


def filtered(kind):
    gains = Gains(PD.speed / 4, PD.position / 20)
    test = Experiment("speed", 250, load=0.3, gains=gains, shaft=two_masses(150))
    return replace(test, filter=kind, filter_per_sample=150 * 3e-4)


def bench(kp, ki, detuning):
    """0.00062 kg·m² at each end, 350 Nm/rad, 0.004 Nm·s/rad, and a sample every 0.1 ms."""
    rate = math.sqrt(350 * 2 / 0.00062)
    per_sample = rate * 1e-4 / math.tau
    elastic = shaft(per_sample, 0.004 / (0.00062 * rate), far_sensor=False)
    gains = Gains(PD.speed * kp, PD.position * ki)
    test = Experiment("speed", 2100, load=0.1, gains=gains, shaft=elastic)
    return replace(test, filter="fir", filter_per_sample=per_sample / detuning)


SPEED_STEP, SATURATED = Experiment("speed", 60, speed=4), Experiment("speed", 120, speed=20)
PD_STEP, PID_STEP = Experiment("pd", 60, move=12), Experiment("pid", 80, move=25)
RAMP = Experiment("pid", 100, speed=2)
LAGGING = Experiment("speed", 1200, speed=10, lag=50)


def _a_third():
    """The book gives no number, but it gives the closed loop's transfer function."""
    d, p, i = (gain / 2 for gain in (PID.speed, PID.position, PID.integral))
    poles = [1, p + i + d - 3, 3 - d + i, -1 - p - d, d]
    return overshoot_percent(lfilter([0, p + i, i, -p], poles, np.ones(60)))


A_THIRD = _a_third()


def samples(figure):
    return figure - 1, figure + 1


def points(figure):
    return figure - 2, figure + 2


# By the page's label: the measure, the experiment, and the range that the published figure allows.
FIGURES = {
    "Speed PI: rise": (rise, SPEED_STEP, (7 - 1, 8 + 1)),
    "Speed PI: overshoot": (overshoot, SPEED_STEP, points(0)),
    "Speed PI: overshoot through saturation": (overshoot, SATURATED, points(0)),
    "Speed PI: the same with the limiter outside": (
        overshoot,
        replace(SATURATED, keys={"anti_windup": False}),
        (20, math.inf),
    ),
    "PD: rise": (rise, PD_STEP, samples(8)),
    "PD: error under load": (load_error, Experiment("pd", 100, load=0.5), points(100)),
    "PID: rise": (rise, PID_STEP, samples(13)),
    "PID: overshoot": (overshoot, PID_STEP, points(0)),
    "PID: lag behind a ramp": (lag, RAMP, samples(PID.position / PID.integral)),
    "PID, P on the error: lag behind a ramp": (lag, replace(RAMP, ratio=1), samples(0)),
    "PID, P on the error: overshoot": (
        overshoot,
        replace(PID_STEP, ratio=1, move=7),
        points(A_THIRD),
    ),
    "PDFF, ratio 0: overshoot": (overshoot, pdff(0), points(0)),
    "PDFF, ratio 0.5: overshoot": (overshoot, pdff(0.5), points(0)),
    "PDFF, ratio 1: overshoot": (overshoot, pdff(1), points(7.3)),
    "Double ratios: overshoot": (overshoot, replace(LAGGING, rule="double-ratios"), points(4.3)),
    "Symmetrical optimum: overshoot": (
        overshoot,
        replace(LAGGING, rule="symmetrical-optimum"),
        points(43),
    ),
    **{
        f"{law.upper()}, {rad} rad: overshoot": (overshoot, large(law, rad), points(0))
        for law, rad in (("pd", 75), ("pd", 500), ("pid", 500))
    },
    "PID, 75 rad: overshoot": (overshoot, large("pid", 75), (0, 5)),
    "PD, 75 rad, inertia set 25 % low: overshoot": (
        overshoot,
        large("pd", 75, believed_inertia=0.75),
        points(7),
    ),
    **{
        f"{law.upper()}, 75 rad, no braking limit: overshoot": (
            overshoot,
            large(law, 75, keys={"braking_limit": False}),
            (15, math.inf),
        )
        for law in ("pd", "pid")
    },
    "150 Hz, no filter: ringing left": (ringing_left, filtered("none"), (15, math.inf)),
    "150 Hz, notch: ringing left": (ringing_left, filtered("notch"), points(0)),
    "150 Hz, FIR: ringing left": (ringing_left, filtered("fir"), points(0)),
    "FIR delay 25 % long: decay time": (decay_ms, bench(1 / 30, 1 / 900, 1.25), (0, 1000)),
    "FIR delay 25 % short: decay time": (decay_ms, bench(1 / 30, 1 / 900, 0.75), (0, 1000)),
}


def on_the_page(label):
    """The row's figures for the reference and for the gateware."""
    (row,) = (line for line in PAGE.read_text().splitlines() if line.startswith(f"| {label} |"))
    return [float(re.search(r"[\d.]+", cell)[0]) for cell in row.split("|")[3:5]]


@pytest.mark.parametrize("label", FIGURES)
def test_a_published_figure_is_reproduced(label, engine):
    measure, test, (low, high) = FIGURES[label]
    ours = [measure(rig, test) for rig in (reference, partial(board, engine=engine))]
    assert all(low <= figure <= high for figure in ours), ours
    assert on_the_page(label) == pytest.approx(ours, abs=0.3, rel=0.02)


def test_the_stability_limit_is_the_published_one():
    limits = [stability_limit_hz(rig, 800, 840) for rig in (reference, golden_with_no_delay)]
    assert limits == pytest.approx([820, 820], abs=10)
    assert on_the_page("Stability limit") == pytest.approx(limits, abs=1)


@pytest.mark.parametrize(("delay", "hertz"), [(0.1, 765), (1, 600)])
def test_a_delay_lowers_the_limit(delay, hertz):
    limit = stability_limit_hz(partial(reference, delay=delay), hertz - 20, hertz + 20)
    assert limit == pytest.approx(hertz, abs=5)


def test_a_board_has_the_limit_that_its_own_delay_gives():
    test = Experiment("speed", 500, load=0.05, gains=PD)
    limit = stability_limit_hz(partial(reference, delay=board_delay(test)), 720, 800)
    below, above = (
        ringing(board(replace(test, shaft=two_masses(hertz))), 400, 90)
        for hertz in (limit - 20, limit + 30)
    )
    assert below > 1 > 5 * above


@pytest.mark.parametrize("label", [label for label in FIGURES if label.startswith("FIR delay")])
def test_a_board_s_decay_time_is_the_published_loop_s_with_its_delay(label):
    measure, test, _ = FIGURES[label]
    delayed = partial(reference, delay=board_delay(test))
    assert measure(board, test) == pytest.approx(measure(delayed, test), rel=0.02)


def test_a_sensor_on_the_motor_is_unstable_above_the_limit_instead_of_below_it():
    test = Experiment("speed", 150, load=0.05, gains=PD)
    rates = [
        growth(reference, replace(test, shaft=two_masses(hertz, far_sensor=False)), 40, 60, 45)
        for hertz in (750, 1000, 1600)
    ]
    assert rates[0] < 0 < min(rates[1:])


def test_the_bench_is_unstable_with_the_gains_that_are_stated_for_it():
    angles = reference(replace(bench(1 / 3, 1 / 3, 1), load=1e-4, samples=1200))
    assert ringing(angles, 900, 296) > 10 * ringing(angles, 200, 296)


@pytest.mark.parametrize("rig", [reference, board])
def test_the_ratio_leaves_the_answer_to_a_load_alone(rig):
    pdf, pi = (rig(replace(pdff(ratio), speed=0, load=0.2, samples=300)) for ratio in (0, 1))
    # The link's bytes differ, so on a board the load can strike at another point of a cycle.
    cycles = np.arange(len(pi))
    late = np.interp(50, -pdf, cycles) - np.interp(50, -pi, cycles)
    assert abs(late) < 1
    aligned = np.interp(cycles + late, cycles, pdf)[:-1]
    assert aligned == pytest.approx(pi[:-1], abs=1e-3 * abs(pi).max())


@pytest.mark.parametrize(("law", "gains"), [(Law.SPEED, PD), (Law.PD, PD), (Law.PID, PID)])
def test_the_rule_finds_the_closed_forms(law, gains):
    found = aperiodic(Loop(law, cycle_s=1, observer=ObserverGains.placing((0.2,) * 3, 1)))
    for name in ("speed", "position", "integral"):
        assert getattr(found, name) == pytest.approx(getattr(gains, name), rel=1e-6)


def test_the_closed_forms_are_the_printed_numbers_but_for_one_misprint():
    d, p, i = (gain / 2 for gain in (PID.speed, PID.position, PID.integral))
    assert [PD.speed / 2, PD.position / 2] == pytest.approx([0.2027, 0.03512], rel=2e-4)
    assert [d, p, i] == pytest.approx([0.21608, 0.05162, 0.005126], rel=2e-4)

    def most_complex(i):
        return abs(np.roots([1, p + i + d - 3, 3 - d + i, -1 - p - d, d]).imag).max()

    assert most_complex(i) < 1e-3
    assert most_complex(0.0052195) > 0.05


def test_the_large_steps_reach_the_top_speed():
    assert np.diff(reference(large("pd", 75))).max() == pytest.approx(TOP_SPEED, rel=1e-3)
