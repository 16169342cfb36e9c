"""What a run's variations came to on one axis: the spread of each figure, and the worst case."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from ..benchmarks.markdown import table
from .summary import Summary, describe
from .vary import Case, Changes, label, severity

# By field of `Summary`: its heading, and the factor from SI to the heading's unit.
FIGURES = {
    "settling_time_s": ("settling time, ms", 1e3),
    "overshoot_counts": ("overshoot, counts", 1),
    "largest_error_counts": ("largest error, counts", 1),
    "peak_current_a": ("peak current, A", 1),
    "rms_current_a": ("20 ms RMS current, A", 1),
}


@dataclass(frozen=True)
class Range:
    """None is the settling time of a run that did not settle."""

    nominal: float | None
    least: float | None
    median: float | None
    most: float | None
    most_with: Changes


@dataclass(frozen=True)
class Spread:
    axis: str
    runs: int
    troubles: dict[str, int]  # how many runs had each
    figures: dict[str, Range]
    worst: Summary
    worst_with: Changes


def figure_of(summary: Summary, key: str) -> float:
    """Infinite for the settling time of a run that did not settle."""
    unsettled = key == "settling_time_s" and not summary.settled
    return math.inf if unsettled else float(getattr(summary, key))


def spread_of(cases: Sequence[Case], index: int) -> Spread:
    """The first case is the nominal one."""
    summaries = [case.axes[index] for case in cases]
    nominal = summaries[0]

    def range_of(key: str) -> Range:
        values = [figure_of(summary, key) for summary in summaries]
        found = values[0], min(values), statistics.median(values), max(values)
        first, least, median, most = (each if math.isfinite(each) else None for each in found)
        return Range(first, least, median, most, cases[values.index(max(values))].changes)

    keys = ["peak_current_a", "rms_current_a"]
    if nominal.minimum_time_s is not None:  # a bare step
        keys = ["settling_time_s", "overshoot_counts", *keys]
    elif nominal.settled is not None:  # the law holds a position
        keys = ["largest_error_counts", "settling_time_s", *keys]
    worst = max(cases, key=lambda case: severity(case.axes[index]))
    troubles = {
        "fault": sum(bool(each.fault) for each in summaries),
        "ringing": sum(each.ringing for each in summaries),
        "unsettled": sum(each.settled is False for each in summaries),
        "over_limit": sum(each.over_limit for each in summaries),
    }
    figures = {key: range_of(key) for key in keys}
    return Spread(nominal.axis, len(cases), troubles, figures, worst.axes[index], worst.changes)


def describe_spread(spread: Spread) -> str:
    rows = []
    for key, found in spread.figures.items():
        heading, factor = FIGURES[key]
        values = found.nominal, found.least, found.median, found.most
        cells = ("never" if value is None else f"{value * factor:.2f}" for value in values)
        rows.append([heading, *cells, label(found.most_with)])
    counts = (
        "{runs} runs: {fault} with a fault, {ringing} ringing, {unsettled} not settled, "
        "{over_limit} over the current limit"
    ).format(runs=spread.runs, **spread.troubles)
    return "\n".join(
        [
            f"\n{spread.axis}: {counts}\n",
            table(["figure", "nominal", "least", "median", "most", "the most is with"], rows),
            f"\nThe worst run is with {label(spread.worst_with)}.",
            describe(spread.worst),
        ]
    )
