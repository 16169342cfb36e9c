"""What a summary says of the end of a run. The traces are made here, so no tuning matters."""

import math

import numpy as np
import pytest
from machines import axis, machine

from vernier_servo.scripts.simulation.run import Job, Simulation, Simulator
from vernier_servo.scripts.simulation.summary import Summariser, describe
from vernier_servo.scripts.simulation.trace import ROW

LIMIT_A, COUNT_RAD = 2.5, math.tau / 2000
TIME_S = np.arange(3001) / 20_000


def summary_of(law="switching", pieces=7, rows=None, **columns):
    simulation = Simulation(machine(axis(control={"law": law})), Job(), Simulator.FAST)
    trace = np.zeros(len(TIME_S), ROW)
    for name, values in {"time_s": TIME_S, **columns}.items():
        trace[name] = values
    summariser = Summariser(simulation, 0)
    for piece in [trace[:0], *np.array_split(trace[:rows], pieces)]:
        summariser.add(piece)
    return summariser.summary


def vibration(hz, counts=0.5, current=0.8):
    phase = math.tau * hz * TIME_S
    return {
        "shaft_rad": counts * COUNT_RAD * np.sin(phase),
        "shaft_rad_s": counts * COUNT_RAD * math.tau * hz * np.cos(phase),
        "current_a": -current * LIMIT_A * np.sin(phase),
    }


@pytest.mark.parametrize("hz", [60, 700, 3000])
def test_ringing_is_named_with_its_frequency_even_within_a_count(hz):
    summary = summary_of(**vibration(hz))
    assert (summary.ringing, summary.settled, summary.over_limit) == (True, False, False)
    assert summary.ringing_hz == pytest.approx(hz, rel=0.02)
    assert summary.current_ripple == pytest.approx(0.8 / math.sqrt(2), rel=0.02)
    assert "not settled" in describe(summary) and "still ringing" in describe(summary)


def test_a_small_ripple_or_one_that_has_died_away_is_quiet():
    small = summary_of(**vibration(700, current=0.13))
    over = summary_of(**{key: each * (TIME_S < 0.13) for key, each in vibration(700).items()})
    assert small.settled and over.settled
    assert "ringing" not in describe(small) + describe(over)


def test_a_commanded_vibration_is_not_judged():
    moving = vibration(200, counts=20)
    target = {"target_rad": moving["shaft_rad"], "target_step_rad": moving["shaft_rad_s"] / 20_000}
    summary = summary_of(**moving, **target)
    assert (summary.ringing, summary.current_ripple, summary.settled) == (False, None, True)


def test_chatter_on_the_way_to_the_target_is_not_ringing():
    summary = summary_of(current_a=vibration(700)["current_a"], shaft_rad=TIME_S - 1, shaft_rad_s=1)
    assert (summary.ringing, summary.settled) == (False, False)


@pytest.mark.parametrize(("counts", "ringing"), [(0.5, False), (5, True)])
def test_the_pulse_law_rings_only_if_its_shaft_swings(counts, ringing):
    assert summary_of("pulse", **vibration(700, counts)).ringing is ringing


def test_a_law_that_holds_no_position_is_neither_settled_nor_unsettled():
    assert summary_of("speed", shaft_rad=1).settled is None


@pytest.mark.parametrize("pieces", [1, 50])
@pytest.mark.parametrize(("lasting_s", "over"), [(0.004, False), (0.01, True)])
def test_the_current_limit_is_judged_by_the_rms_of_any_20_ms(pieces, lasting_s, over):
    burst = 2 * LIMIT_A * (abs(TIME_S - 0.03001) < lasting_s / 2)
    summary = summary_of(pieces=pieces, current_a=burst)
    assert summary.rms_current_a == pytest.approx(2 * LIMIT_A * math.sqrt(lasting_s / 0.02))
    assert summary.over_limit is ("over the current limit" in describe(summary)) is over


def test_a_run_shorter_than_that_is_judged_whole():
    assert summary_of(rows=100, current_a=3).rms_current_a == pytest.approx(3)
