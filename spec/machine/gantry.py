"""What the two sides of a gantry must have in common, to be one axis."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

_SHARED = (
    "travel_per_turn_m",
    "limits.lowest_rad",
    "limits.highest_rad",
    "limits.wrap_turns",
    "limits.speed_rad_s",
    "limits.acceleration_rad_s2",
    "limits.jerk_rad_s3",
    "home.towards",
    "home.speed_rad_s",
    "home.travel_rad",
    "control.law",
)


def first_side(axes: Sequence[Any], index: int) -> Any:
    """The `[[axis]]` that the one at `index` follows. Raises `ValueError` if it cannot."""
    first, second, place = axes[index - 1], axes[index], f"axis[{index}]"
    assert second.gantry
    if not index or first.gantry:
        raise ValueError(
            f"{place}.gantry: put the second side straight after the first, which has no such table"
        )
    if second.gantry.follows != first.name:
        raise ValueError(
            f"{place}.gantry.follows: {second.gantry.follows[:40]!r} is not the axis just before "
            f"this one; use {first.name!r}, or reorder the axes"
        )
    if not math.isclose(first.encoder.counts_per_rad, second.encoder.counts_per_rad):
        raise ValueError(f"{place}.encoder: a gantry's sides need equal counts; match {first.name}")
    for key in _SHARED:
        ours, theirs = (attrgetter(key)(side) for side in (second, first))
        if ours != theirs:
            raise ValueError(
                f"{place}.{second.origin.stated(key).name}: a gantry's sides must agree on it; "
                f"give it as {first.name} does"
            )
    for number, side in enumerate((first, second), index - 1):
        if not side.faults.stops_others:
            raise ValueError(
                f"axis[{number}].faults.stops_others: a gantry's sides stop together; remove it"
            )
        if side.home.to not in (None, "switch"):
            raise ValueError(
                f"axis[{number}].home.to: a gantry homes to its switches alone; remove it"
            )
    return first
