"""A geared axis as the direct drive that it is equivalent to.

With N turns of the motor to one of the output, the motor's torques are multiplied by N, and its
inertia and viscous friction by N². The rest of the code sees only that equivalent.
"""

import re
from typing import Any, TypeVar

from ..errors import InputError
from .tables.fields import Table

LEAST_RATIO, MOST_RATIO = 1e-3, 1e5

# The keys of `[axis.motor]` and `[axis.rig]` that are given at the motor's shaft, with N's power.
POWERS = {
    "torque_constant_nm_per_a": 1,
    "inertia_kg_m2": 2,
    "friction_nm": 1,
    "viscous_nm_s_per_rad": 2,
    "breakaway_nm": 1,
    "cogging_nm": 1,
    "brake_nm": 1,
}

_T = TypeVar("_T", bound=Table)


def gear_ratio(given: Any) -> float:
    """From a number, or from text such as "30:1" or "3591/187"."""
    number = r"\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*"
    if isinstance(given, str) and (found := re.fullmatch(f"{number}[:/]{number}", given)):
        motor, output = map(float, found.groups())
        # Sellers write a 30-fold reduction as 30:1 or as 1:30.
        if 0 < motor < output:
            raise InputError(
                f"gear_ratio: {given!r} is ambiguous; write {output / motor:.10g} if the motor "
                f"turns faster than the output, or else {motor / output:.10g}"
            )
        given = motor / output if output else given
    if type(given) not in (int, float) or not LEAST_RATIO <= given <= MOST_RATIO:
        raise InputError(
            f"gear_ratio: {repr(given)[:60]} is not allowed; use a number from {LEAST_RATIO:g} "
            f'to {MOST_RATIO:g}, or text such as "30:1"'
        )
    return float(given)


def at_the_output(table: _T, ratio: float) -> _T:
    values = {key: getattr(table, key, None) for key in POWERS}
    return table.model_copy(
        update={key: value * ratio ** POWERS[key] for key, value in values.items() if value}
    )
