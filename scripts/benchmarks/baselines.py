"""The baselines on the trials, and their tuning by differential evolution."""

import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from ...boards.tools.cache import cached
from ...sim_models import baselines
from ...sim_models.baselines import Lanes, Law, Record, Trapezoid, run
from ...spec.machine.schema import Axis
from .trials import CRAWL_RAD_S, LIMITS, LOAD_AT_S, LOAD_SHARE, QUIET_LIMITS, Course, Trial

GENERATIONS = 60

# What is tuned besides a law's gains. The first two are the planner's shares of what the
# current limit and the friction give.
_PLANNER = {"acceleration": (0.3, 1.0), "deceleration": (0.3, 1.0), "current_lag_s": (1e-5, 1e-3)}
# The powers of the figures whose product is to be least. The load step comes first.
_WEIGHTS = {
    "load_error_counts": 3,
    "settling_ratio": 1,
    "short_settling_ratio": 0.2,
    "following_error_counts": 0.1,
    "speed_ripple": 0.1,
}
_UNSETTLED = 1000  # the settling ratio that stands for never
_PAST_A_LIMIT = 10  # more than all the figures together could gain by it


def records(
    axis: Axis, law: type[Law], settings: Mapping[str, Lanes], trials: Sequence[Trial]
) -> dict[Trial, Record]:
    """Each candidate in `settings` on each trial, all in one run."""
    course, motor, size = Course(axis, law.CYCLE_S), axis.motor, len(settings["acceleration"])
    lanes = {name: np.tile(values, len(trials)) for name, values in settings.items()}
    trial = np.repeat(np.array(trials, object), size)

    def ramp(name: str, friction_nm: float) -> Lanes:
        own = lanes[name] * (course.torque_nm + friction_nm) / motor.inertia_kg_m2
        return np.where(trial == Trial.FOLLOW, course.follow_rad_s2, own)

    spare_v = axis.drive.supply_v - motor.resistance_ohm * axis.drive.current_limit_a
    plan = Trapezoid(
        np.array([each.distance_rad for each in trial], float),
        np.where(trial == Trial.CRAWL, CRAWL_RAD_S, spare_v / motor.torque_constant_nm_per_a),
        ramp("acceleration", -motor.friction_nm),
        ramp("deceleration", motor.friction_nm),
    )
    load = (trial == Trial.LOAD) * LOAD_SHARE * course.torque_nm
    duration_s = max(map(course.duration_s, trials))
    whole = run(axis, law, lanes, plan, lambda now: load if now >= LOAD_AT_S else 0, duration_s)
    return {each: whole.part(slice(n * size, (n + 1) * size)) for n, each in enumerate(trials)}


def tune(
    axis: Axis, law: type[Law], *, quiet: bool, generations: int = GENERATIONS, seed: int = 1
) -> dict[str, float]:
    """The best settings that were found, within `LIMITS` or `QUIET_LIMITS` if any were.

    The search gives the same every time, so its result is kept in the cache.
    """

    def make(folder: Path) -> None:
        settings = _search(axis, law, quiet, generations, seed)
        (folder / "settings.json").write_text(json.dumps(settings))

    sources = [Path(__file__), Path(__file__).with_name("trials.py")]
    sources += sorted(Path(baselines.__path__[0]).glob("*.py"))
    rig = [axis.motor, axis.drive, axis.encoder]
    key = [*rig, law.NAME, quiet, generations, seed, version("scipy"), *sources]
    return dict(json.loads((cached("baseline", key, make) / "settings.json").read_text()))


def _search(
    axis: Axis, law: type[Law], quiet: bool, generations: int, seed: int
) -> dict[str, float]:
    ranges, course = law.GAINS | _PLANNER, Course(axis, law.CYCLE_S)
    trials = [trial for trial in Trial if quiet or trial is not Trial.CRAWL]

    def cost(logarithms: Lanes) -> Lanes:
        settings = dict(zip(ranges, np.exp(logarithms), strict=True))
        figures = course.figures(records(axis, law, settings, trials))
        total = np.zeros(logarithms.shape[1])
        for name, weight in _WEIGHTS.items():
            total += weight * np.log(np.nan_to_num(figures.get(name, 1.0), posinf=_UNSETTLED))
        for name, limit in (QUIET_LIMITS if quiet else LIMITS).items():
            total += (figures[name] > limit) * (_PAST_A_LIMIT + np.log1p(figures[name] / limit))
        return total

    found = differential_evolution(
        cost,
        np.log(list(ranges.values())),
        maxiter=generations,
        tol=0,
        seed=seed,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return dict(zip(ranges, np.exp(found.x).tolist(), strict=True))
