"""What every controller is put through, and the figures that are taken from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sim_models.baselines import Lanes, Record
from ...sim_models.minimum_time import minimum_time
from ...spec.machine.schema import Axis
from ...spec.simulation.plant import Plant

# What a tuning must keep to. Settled means within a count, at the true shaft, from then on.
LIMITS = {"overshoot_counts": 2.0, "current_ripple": 0.1, "load_remainder_counts": 1.0}
# Friction stills a stiff loop at rest, though it may ring as soon as the shaft moves.
QUIET_LIMITS = LIMITS | {"crawl_current_ripple": LIMITS["current_ripple"]}

LOAD_SHARE = 0.3  # of the torque at the current limit
LOAD_AT_S = 0.005
FOLLOW_SHARE = 0.5  # likewise
CRAWL_RAD_S = math.tau / 60
CRAWL_S = 0.3  # over which the speed is judged: ten counts of 500 lines


class Trial(Enum):
    SHORT_STEP = auto()  # as fast as the controller can
    STEP = auto()
    FOLLOW = auto()  # the same trapezoid for all
    LOAD = auto()
    CRAWL = auto()

    @property
    def distance_rad(self) -> float:
        return math.tau * {Trial.SHORT_STEP: 0.1, Trial.LOAD: 0}.get(self, 1)


@dataclass(frozen=True)
class Course:
    """The trials' sizes for one motor. A slow loop is given longer to come to rest."""

    axis: Axis
    cycle_s: float

    @property
    def torque_nm(self) -> float:
        return self.axis.motor.torque_constant_nm_per_a * self.axis.drive.current_limit_a

    @property
    def follow_rad_s2(self) -> float:
        return FOLLOW_SHARE * self.torque_nm / self.axis.motor.inertia_kg_m2

    @property
    def rest_s(self) -> float:
        return max(0.06, 200 * self.cycle_s)

    def minimum_time_s(self, trial: Trial) -> float:
        current = self.axis.drive.current_limit_a
        return minimum_time(Plant.of(self.axis), current, trial.distance_rad)

    def duration_s(self, trial: Trial) -> float:
        busy = {
            Trial.FOLLOW: 2 * math.sqrt(trial.distance_rad / self.follow_rad_s2),
            Trial.LOAD: LOAD_AT_S,
            Trial.CRAWL: CRAWL_S,
        }
        return busy.get(trial, self.minimum_time_s(trial)) + self.rest_s

    def figures(self, records: Mapping[Trial, Record]) -> dict[str, Lanes]:
        """Of each lane. The crawl may be left out. A step that never settles takes for ever."""
        per_rad, steps = self.axis.encoder.counts_per_rad, (Trial.SHORT_STEP, Trial.STEP)

        def counts(trial: Trial) -> Lanes:
            """From the end of a step, and otherwise from the target."""
            record = records[trial]
            target = trial.distance_rad if trial in steps else record.target_rad
            return (record.shaft_rad - target) * per_rad

        def last(trial: Trial, values: NDArray[Any], seconds: float = self.rest_s / 2) -> Lanes:
            time_s, end_s = records[trial].time_s, self.duration_s(trial)
            return values[(end_s - seconds < time_s) & (time_s <= end_s)]

        def settling(trial: Trial) -> Lanes:
            time_s, outside = records[trial].time_s, abs(counts(trial)) > 1
            settled_s = np.append(time_s, 0)[len(time_s) - outside[::-1].argmax(axis=0)]
            restless = last(trial, outside, self.rest_s / 4).any(axis=0) | outside[-1]
            return np.where(restless, np.inf, settled_s / self.minimum_time_s(trial))

        ripples = [last(t, records[t].current_a).std(axis=0) for t in (*steps, Trial.LOAD)]
        figures = {
            "settling_ratio": settling(Trial.STEP),
            "short_settling_ratio": settling(Trial.SHORT_STEP),
            "load_error_counts": abs(counts(Trial.LOAD)).max(axis=0),
            "following_error_counts": abs(counts(Trial.FOLLOW)).max(axis=0),
            "overshoot_counts": np.max([counts(t).max(axis=0, initial=0) for t in steps], axis=0),
            "current_ripple": np.max(ripples, axis=0) / self.axis.drive.current_limit_a,
            "load_remainder_counts": last(Trial.LOAD, abs(counts(Trial.LOAD))).mean(axis=0),
        }
        if crawl := records.get(Trial.CRAWL):
            errors = last(Trial.CRAWL, crawl.shaft_rad_s, CRAWL_S) / CRAWL_RAD_S - 1
            figures["speed_ripple"] = np.sqrt((errors**2).mean(axis=0))
            ripple_a = last(Trial.CRAWL, crawl.current_a, CRAWL_S).std(axis=0)
            figures["crawl_current_ripple"] = ripple_a / self.axis.drive.current_limit_a
        return figures
