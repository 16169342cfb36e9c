"""Control quality: the gateware as its rules tune it, beside baselines that a search tunes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...sim_models.baselines import Cascade, Lanes, Law, Pid, Record
from ...spec.sensors import Sensor
from ..cli.output import progress
from . import baselines, gateware, motors
from .markdown import table
from .trials import LIMITS, Course, Trial

RATES_HZ = (20_000, 50_000)
BASELINES: dict[str, tuple[type[Law], bool]] = {  # the law, and whether it is tuned to be quiet
    Pid.NAME: (Pid, False),
    Cascade.NAME: (Cascade, False),
    f"{Cascade.NAME}, quiet": (Cascade, True),
}
_GATEWARE: dict[str, tuple[Sensor, dict[str, str]]] = {  # and the keys of `[axis.control]`
    "quadrature": (Sensor.QUADRATURE, {}),
    "quadrature, stiff": (Sensor.QUADRATURE, {"tuning": "stiff"}),
    "vernier": (Sensor.VERNIER, {}),
}
# By figure: its heading and its format.
COLUMNS = {
    "settling_ratio": ("settling / minimum", ".2f"),
    "load_error_counts": ("load step, counts", ".2f"),
    "following_error_counts": ("following, counts", ".2f"),
    "speed_ripple": ("speed ripple", ".0%"),
    "overshoot_counts": ("overshoot, counts", ".2f"),
    "current_ripple": ("current ripple at rest", ".1%"),
    "crawl_current_ripple": ("at 1 rpm", ".1%"),
}


@dataclass(frozen=True)
class Row:
    motor: str
    controller: str
    figures: dict[str, float | None]  # a step that never settles has none
    within_limits: bool
    settings: dict[str, float] = field(default_factory=dict)  # a baseline's


class Result(NamedTuple):
    row: Row
    time_s: Lanes
    load_error_counts: Lanes


def measure(motor: str, rates_hz: Sequence[int], generations: int) -> Iterator[Result]:
    title, axis = motors.TITLES[motor], motors.machine(motor, Sensor.QUADRATURE).axis[0]
    for name, (law, quiet) in BASELINES.items():
        with progress(f"Tuning the {name} on the {title}"):
            settings = baselines.tune(axis, law, quiet=quiet, generations=generations)
        lanes = {key: np.array([value]) for key, value in settings.items()}
        records = baselines.records(axis, law, lanes, list(Trial))
        yield _result(title, name, Course(axis, law.CYCLE_S), records, settings)

    for kind, (sensor, keys) in _GATEWARE.items():
        for rate_hz in rates_hz:
            name = f"{kind}, {rate_hz / 1e3:g} kHz"
            machine = motors.machine(motor, sensor, rate_hz, control=keys)
            with progress(f"Running the gateware on the {title}, {name}"):
                records = gateware.records(machine, list(Trial))
            yield _result(title, name, gateware.course_of(machine), records, {})


def _result(
    motor: str,
    name: str,
    course: Course,
    records: Mapping[Trial, Record],
    settings: dict[str, float],
) -> Result:
    figures = {key: float(value) for key, (value,) in course.figures(records).items()}
    within = all(figures[key] <= limit for key, limit in LIMITS.items())
    finite = {key: value if math.isfinite(value) else None for key, value in figures.items()}
    load = records[Trial.LOAD]
    counts = (load.shaft_rad - load.target_rad)[:, 0] * course.axis.encoder.counts_per_rad
    return Result(Row(motor, name, finite, within, settings), load.time_s, counts)


def markdown(rows: Sequence[Row]) -> str:
    """Every figure; and then how many times the gateware's load error goes into each baseline's."""

    def cells(row: Row) -> list[str]:
        values = ((row.figures[key], form) for key, (_, form) in COLUMNS.items())
        shown = ["never" if value is None else format(value, form) for value, form in values]
        return [row.motor, row.controller + " (past a limit)" * (not row.within_limits), *shown]

    error = {(row.motor, row.controller): row.figures["load_error_counts"] or 0 for row in rows}
    ratios = [
        [motor, name, *(f"{error[motor, baseline] / own:.1f}×" for baseline in BASELINES)]
        for (motor, name), own in error.items()
        if name not in BASELINES
    ]
    headings = ["motor", "controller", *(heading for heading, _ in COLUMNS.values())]
    stiffer = ["motor", "gateware", *(f"stiffer than the {name}" for name in BASELINES)]
    return f"{table(headings, map(cells, rows))}\n\n{table(stiffer, ratios)}"
