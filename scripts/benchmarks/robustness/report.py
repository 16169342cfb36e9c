"""The population's results, by class and in all: as JSON and as tables."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..markdown import table
from .examination import Outcome, Result
from .population import Flaw, Specimen

ALL = "all"
PERCENTILES = (50, 90, 100)
# By figure: its heading and its format.
FIGURES = {
    "first_settling_ratio": ("first step / minimum", ".2f"),
    "third_settling_ratio": ("third step / minimum", ".2f"),
    "overshoot_counts": ("overshoot, counts", ".1f"),
    "load_error_counts": ("load step, counts", ".1f"),
    "peak_current": ("peak / limit", ".2f"),
    "rms_current": ("20 ms RMS / limit", ".2f"),
}


def by_class(results: Sequence[Result]) -> dict[str, list[Result]]:
    classes = {flaw.value: [each for each in results if each.flaw is flaw] for flaw in Flaw}
    return {name: members for name, members in classes.items() if members} | {ALL: list(results)}


def statistics(results: Sequence[Result]) -> dict[str, Any]:
    """A refused machine has no figures, and one that never settles has infinite ones."""
    outcomes = Counter(each.outcome for each in results)
    measured = [each.figures for each in results if each.figures]

    def percentiles(key: str) -> dict[str, float]:
        values = [figures[key] for figures in measured] or [math.inf]
        found = np.percentile(values, PERCENTILES, method="inverted_cdf")
        return dict(zip(map(str, PERCENTILES), found.tolist(), strict=True))

    return {
        "count": len(results),
        "fractions": {outcome.value: outcomes[outcome] / len(results) for outcome in Outcome},
        "faults": dict(Counter(each.cause for each in results if each.outcome is Outcome.FAULT)),
        "percentiles": {key: percentiles(key) for key in FIGURES},
    }


def as_data(
    seed: int, specimens: Sequence[Specimen], results: Sequence[Result], confirmed: Sequence[Result]
) -> dict[str, Any]:
    """`confirmed` are the results of some of the same machines on the gateware."""
    data = {
        "seed": seed,
        "classes": {name: statistics(members) for name, members in by_class(results).items()},
        "machines": [
            {key: value for key, value in asdict(result).items() if key != "runs"}
            for result in results
        ],
        "failed": [
            asdict(result) | {"machine_file": specimen.text}
            for specimen, result in zip(specimens, results, strict=True)
            if result.outcome is not Outcome.SETTLED
        ],
        "gateware": list(map(asdict, confirmed)),
    }
    return dict(_finite(data))


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def markdown(results: Sequence[Result], confirmed: Sequence[Result]) -> str:
    outcomes, spreads = [], []
    for name, members in by_class(results).items():
        found = statistics(members)
        fractions = (f"{fraction:.1%}" for fraction in found["fractions"].values())
        faults = ", ".join(f"{count} {fault}" for fault, count in found["faults"].items())
        outcomes.append([name, str(found["count"]), *fractions, faults])
        cells = (
            " / ".join(_cell(key, value) for value in percentiles.values())
            for key, percentiles in found["percentiles"].items()
        )
        spreads.append([name, *cells])
    headings = [heading for heading, _ in FIGURES.values()]
    parts = [
        table(["class", "machines", *Outcome, "faults"], outcomes),
        "Median / 90th percentile / worst. ∞ never settled, or ended in a fault.",
        table(["class", *headings], spreads),
    ]
    if refused := [[each.name, each.cause] for each in results if each.outcome is Outcome.REFUSED]:
        parts.append(table(["refused", "reason"], refused))
    if confirmed:
        fast = {result.name: result for result in results}
        rows = [
            [result.name, engine, f"{result.outcome} {result.cause}".strip()]
            + [_cell(key, result.figures.get(key, math.inf)) for key in FIGURES]
            for again in confirmed
            for engine, result in (("fast", fast[again.name]), ("gateware", again))
        ]
        parts.append(table(["machine", "engine", "outcome", *headings], rows))
    return "\n\n".join(parts)


def _cell(key: str, value: float) -> str:
    return format(value, FIGURES[key][1]) if math.isfinite(value) else "∞"
