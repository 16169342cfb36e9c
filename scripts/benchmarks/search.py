"""`python -m vernier_servo.scripts.benchmarks.search`: the search for a tuning rule's constants.

It is CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial") on their logarithms, from their
present values. It trains on another seed of the population than the benchmark reports on.
"""

import functools
import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, is_dataclass
from enum import StrEnum
from importlib.util import find_spec
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer

from ...host.tuning import rules
from ...spec.errors import InputError, ToolError
from ...spec.machine.load import parse_machine
from ...spec.sensors import Sensor
from ..cli.output import AsJson, note, report
from ..cli.script import run_script
from ..simulation.parallel import workers
from .robustness.examination import Outcome, Result, examine
from .robustness.population import SEED, Flaw, Specimen, population

TRAINING_SEED = SEED + 1

# A machine's cost is its outcome's penalty, plus weight · ln(figure / free) for each figure that
# is above its free level. No figure counts beyond its cap.
PENALTIES = {
    Outcome.SETTLED: 0,
    Outcome.LATE: 1,
    Outcome.FAULT: 3,
    Outcome.UNSETTLED: 4,
    Outcome.RINGING: 6,
    Outcome.REFUSED: 10,
}


class Term(NamedTuple):
    weight: float
    free: float
    cap: float


TERMS = {
    "first_settling_ratio": Term(2, 1, 4),
    "third_settling_ratio": Term(2, 1, 4),
    "overshoot_counts": Term(0.3, 3, 1000),
    "load_error_counts": Term(0.5, 0.05, 1000),
    "rms_current": Term(2, 1.3, 4),
}
_EXACT_WEIGHT = 4  # in the mean, so that quiet is not bought by making sound machines soft
_PROBES = (0.7, 1.4)  # a constant that changes nothing at these multiples is left alone

Values: TypeAlias = Mapping[str, float]  # by name, as `constants` gives them


class Kind(StrEnum):
    QUADRATURE = "quadrature"
    VERNIER = "vernier"


def cost_of(result: Result) -> float:
    cost = float(PENALTIES[result.outcome])
    for key, (weight, free, cap) in TERMS.items():
        cost += weight * math.log(min(max(result.figures.get(key, cap), free), cap) / free)
    return cost


def constants(rule: Any) -> dict[str, float]:
    """The floats of a dataclass that can be scaled, and those of its tuples and dataclasses.

    Their names are paths, such as "poles.0". Zero, infinity and None switch something off.
    """
    found: dict[str, float] = {}
    for field in fields(rule):
        value = getattr(rule, field.name)
        if is_dataclass(value):
            found |= {f"{field.name}.{name}": each for name, each in constants(value).items()}
        elif "float" in str(field.type) and isinstance(value, tuple):
            found |= {f"{field.name}.{place}": each for place, each in enumerate(value)}
        elif "float" in str(field.type):
            found[field.name] = value
    return {name: value for name, value in found.items() if value and math.isfinite(value)}


@contextmanager
def injected(rule: Any, values: Values) -> Iterator[None]:
    """Change a frozen rule in place, so that the change is seen however the rule is reached."""
    with ExitStack() as undo:
        for name, value in values.items():
            path = name.split(".")
            place = int(path.pop()) if path[-1].isdigit() else None
            owner, key = functools.reduce(getattr, path[:-1], rule), path[-1]
            old = getattr(owner, key)
            new = value if place is None else (*old[:place], value, *old[place + 1 :])
            undo.callback(object.__setattr__, owner, key, old)
            object.__setattr__(owner, key, new)
        yield


def as_python(rule: Any) -> str:
    lines = []
    for field in fields(rule):
        value = getattr(rule, field.name)
        text = as_python(value) if is_dataclass(value) else repr(value)
        text = re.sub(r"(?<![.\w])inf\b", "math.inf", text).replace("\n", "\n    ")
        lines.append(f"    {field.name}={text},")
    return "\n".join([f"{type(rule).__name__}(", *lines, ")"])


def _rule_of(specimen: Specimen) -> rules.Rule:
    return rules.rule_for(parse_machine(specimen.text).axis[0])


def _cost_with(task: tuple[Values, Specimen]) -> float:
    values, specimen = task
    with injected(_rule_of(specimen), values):
        return cost_of(examine(specimen))


def _training_set(seed: int, count: int, sensor: Kind, flaws: Sequence[Flaw]) -> list[Specimen]:
    drawn = population(seed, 100 * count, flaws)
    kind = Sensor(sensor)
    fitting = (each for each in drawn if parse_machine(each.text).axis[0].encoder.kind is kind)
    return list(itertools.islice(fitting, count))


def _scaled(start: Values, logarithms: Sequence[float]) -> Values:
    """To three figures, so that what is printed is what was run."""
    pairs = zip(start.items(), logarithms, strict=True)
    return {name: float(f"{value * math.exp(x):.3g}") for (name, value), x in pairs}


def _minimise(
    cost: Callable[[Values], float], start: Values, step: float, budget: int, seed: int
) -> Iterator[tuple[float, Values]]:
    """Each candidate that is tried, after its cost."""
    import cma  # type: ignore[import-untyped]

    spare = [0] * (len(start) == 1)  # CMA-ES needs two dimensions
    options = {"seed": abs(seed) % 2**31 + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy([0] * len(start) + spare, step, options)
    while budget:
        points, costs = strategy.ask(), []
        for point in points[:budget]:
            costs.append(cost(candidate := _scaled(start, point[: len(start)])))
            yield costs[-1], candidate
        if budget := budget - len(costs):
            strategy.tell(points, costs)


def search(
    sensor: Annotated[Kind, typer.Option(help="Tune this sensor's rule.")] = Kind.QUADRATURE,
    budget: Annotated[int, typer.Option(min=1, help="Candidates to try.")] = 300,
    count: Annotated[int, typer.Option(min=1, help="Machines to try each on.")] = 48,
    seed: Annotated[int, typer.Option(help="Chooses the machines.")] = TRAINING_SEED,
    flaw: Annotated[list[Flaw] | None, typer.Option(help="Only this class; may repeat.")] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this constant; may repeat.")
    ] = None,
    step: Annotated[
        float, typer.Option(min=0.01, max=1, help="The first spread of the logarithms.")
    ] = 0.2,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Machines at a time. By default, one for each core.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Search for the constants of a tuning rule, and print the best rule as Python.

    Without --only, a run or two for each constant first finds those that have any effect.
    Ctrl-C ends the search with the best so far.
    """
    if seed == SEED:
        raise InputError(f"--seed: the benchmark reports on {SEED}; train on another")
    if not find_spec("cma"):
        raise ToolError("the search needs the package cma; install vernier-servo[dev]")
    specimens = _training_set(seed, count, sensor, flaw or ())
    weights = [_EXACT_WEIGHT if each.flaw is Flaw.EXACT else 1 for each in specimens]
    rule = _rule_of(specimens[0])
    start = constants(rule)
    if unknown := set(only or ()) - start.keys():
        raise InputError(f"--only: {min(unknown)!r} is not a constant; use {', '.join(start)}")

    with workers(jobs) as spread:

        def cost(values: Values) -> float:
            tasks = [(values, each) for each in specimens]
            return statistics.fmean(list(spread(_cost_with, tasks)), weights)

        def matters(name: str) -> bool:
            note(f"Probing {name}...")
            return any(cost({name: start[name] * factor}) != present for factor in _PROBES)

        least = present = cost({})
        note(f"The present rule costs {present:.4f}.")
        best: Values = {}
        free = {name: start[name] for name in only or filter(matters, start)}
        if not free:
            raise InputError("no constant has any effect on these machines; raise --count")
        try:
            for tried, (found, values) in enumerate(_minimise(cost, free, step, budget, seed), 1):
                note(f"{tried:4} of {budget}: {found:.4f}" + f"  {values}" * (found < least))
                if found < least:
                    least, best = found, values
        except KeyboardInterrupt:
            note("Interrupted.")

    with injected(rule, best):
        python = as_python(rule)
    report(
        as_json,
        {"present_cost": present, "cost": least, "constants": best, "python": python},
        f"# {sensor}: the cost on {len(specimens)} machines of seed {seed} "
        f"was {present:.4f}, and is {least:.4f}.",
        python,
    )


if __name__ == "__main__":
    run_script(search)
