"""One run repeated over the tolerances of the simulated machine. The controller keeps its file."""

import itertools
import math
import random
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pydantic import ValidationError

from ...spec.errors import InputError
from ...spec.machine.errors import explain
from ...spec.machine.schema import Axis, Machine
from ...spec.machine.tables.rig import Coupling, Rig
from ...spec.simulation.plant import Plant
from .summary import Summary

SAMPLES = 20

Changes: TypeAlias = Mapping[str, float]  # by quantity, as fractions of the nominal values


class Tolerance(NamedTuple):
    low: float
    high: float


# By quantity: the key of the rig or its coupling that it scales, and any that go with it.
QUANTITIES = {
    "resistance": ("resistance_ohm",),
    "inductance": ("inductance_h",),
    "torque_constant": ("torque_constant_nm_per_a",),
    "inertia": ("inertia_kg_m2", "load_inertia_kg_m2"),
    "friction": ("friction_nm", "breakaway_nm"),
    "supply": ("supply_v",),
    "load": ("load_nm",),
    "stiffness": ("stiffness_nm_per_rad",),
    "backlash": ("backlash_rad",),
}
USUAL = {
    "resistance": Tolerance(-0.1, 0.4),  # copper from 0 to 125 °C
    "inductance": Tolerance(-0.3, 0.3),
    "torque_constant": Tolerance(-0.1, 0.1),
    "inertia": Tolerance(-0.3, 0.3),
    "friction": Tolerance(-0.5, 0.5),
    "supply": Tolerance(-0.1, 0.1),
}
_PERCENTAGE = r"\d{1,6}(?:\.\d+)?%"
_TOLERANCE = re.compile(rf"([±+-]?{_PERCENTAGE})(?:\.\.([+-]?{_PERCENTAGE}))?")


@dataclass(frozen=True)
class Case:
    changes: Changes
    axes: list[Summary]


def parse_tolerances(texts: Sequence[str], machine: Machine) -> dict[str, Tolerance]:
    """Of texts such as "inertia=50%", "resistance=+40%" and "supply=-20%..+5%". With none, the
    usual ones."""
    plants = [Plant.of(axis) for axis in machine.axis]
    present = [
        name for name, (key, *_) in QUANTITIES.items() if any(getattr(p, key) for p in plants)
    ]
    tolerances = {}
    for text in texts:
        name, _, amount = text.partition("=")
        if name not in QUANTITIES:
            raise InputError(f"{name!r} cannot be varied; use one of {', '.join(QUANTITIES)}")
        if name in tolerances:
            raise InputError(f"{name} is given twice; give one range, as in {name}=-10%..+40%")
        if name not in present:
            raise InputError(f"the machine has no {name}; give {QUANTITIES[name][0]} in its file")
        tolerances[name] = _parse_amount(name, amount)
    return tolerances or {name: USUAL[name] for name in USUAL if name in present}


def _parse_amount(name: str, amount: str) -> Tolerance:
    if not (match := _TOLERANCE.fullmatch(amount)):
        raise InputError(f"{name}: {amount!r} is not a tolerance; use 50%, +40%, -20% or -20%..+5%")
    ends = [float(end.strip("±%")) / 100 for end in match.groups() if end]
    if len(ends) == 1:
        ends.append(0 if amount[0] in "+-" else -ends[0])
    if min(ends) <= -1:
        raise InputError(f"{name}: {amount} leaves none; stay above -100%, as in -50%..+100%")
    return Tolerance(*sorted(ends))


def variations(tolerances: Mapping[str, Tolerance], samples: int) -> Iterator[Changes]:
    """Every corner, and then seeded samples from between them: a resonance can be worst there."""
    for corner in itertools.product(*map(dict.fromkeys, tolerances.values())):
        yield dict(zip(tolerances, corner, strict=True))
    source = random.Random(0)
    for _ in range(samples):
        yield {name: round(source.uniform(*span), 3) for name, span in tolerances.items()}


def varied(machine: Machine, changes: Changes) -> Machine:
    """With the changes made to every axis's rig."""
    axes = [axis.model_copy(update={"rig": _varied_rig(axis, changes)}) for axis in machine.axis]
    try:
        return Machine.model_validate({**dict(machine), "axis": axes})
    except ValidationError as error:
        raise InputError(f"with {label(changes)}: {explain(error)}") from None


def _varied_rig(axis: Axis, changes: Changes) -> Rig:
    plant, rig = Plant.of(axis), axis.rig
    values = {
        key: nominal * (1 + change)
        for name, change in changes.items()
        for key in QUANTITIES[name]
        if (nominal := getattr(plant, key))
    }
    if rig.coupling:
        beyond = {key: values.pop(key) for key in Coupling.model_fields if key in values}
        values["coupling"] = rig.coupling.model_copy(update=beyond)
    return rig.model_copy(update=values)


def label(changes: Changes) -> str:
    words = [f"{name} {100 * change:+g}%" for name, change in changes.items() if change]
    return ", ".join(words) or "the nominal values"


def severity(summary: Summary) -> tuple[float, ...]:
    """A key that sorts runs from the best to the worst."""
    troubles = bool(summary.fault), summary.ringing, summary.settled is False, summary.over_limit
    ripple = (summary.current_ripple or 0) * summary.ringing
    if summary.following_error_counts is not None:
        return (*troubles, ripple, summary.following_error_counts)
    settling_s = math.inf if summary.settling_time_s is None else summary.settling_time_s
    return (*troubles, ripple, settling_s, summary.largest_error_counts)
