"""Refusing a path that is past a limit, by its row."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .knots import Cubics, Knots
from .limits import Limits
from .merging import ROUNDING
from .table import Floats, PathTable

_SLACK_COUNTS = 0.01  # a spline may swing this far past a soft limit that its points lie on
_FASTEST_RAD_S = 1e12  # far past any limit, and far from overflowing
_SLOWER = "slow the path, or raise the limit"


def check_points(path: PathTable, limits: Sequence[Limits]) -> None:
    for axis in limits:
        points = path.positions_rad[axis.name]
        slack = _SLACK_COUNTS / axis.counts_per_rad
        outside = (points < axis.lowest_rad - slack) | (points > axis.highest_rad + slack)
        if len(bad := np.flatnonzero(outside)):
            raise path.error(bad[0], _out_of_range(axis, "is at", points[bad[0]], "move the point"))
        speeds = abs(path.velocities_rad_s.get(axis.name, np.zeros(0)))
        if len(bad := np.flatnonzero(speeds > _FASTEST_RAD_S)):
            raise path.error(bad[0], _too_much(axis, "speed_rad_s", speeds[bad[0]]))


def check_rates(path: PathTable, limits: Sequence[Limits], knots: Knots, cycle_s: float) -> None:
    """The knots are the points. Mean speed goes first: a jump makes the cubics near it ring."""
    checks: list[tuple[str, Callable[[Cubics], Floats]]] = [
        ("speed_rad_s", Cubics.mean_speed),
        ("speed_rad_s", Cubics.peak_speed),
        ("acceleration_rad_s2", Cubics.peak_acceleration),
        ("jerk_rad_s3", Cubics.peak_jerk),
    ]
    for order, (key, peaks) in zip((1, 1, 2, 3), checks, strict=True):
        for index, axis in enumerate(limits):
            if key != "jerk_rad_s3" or axis.jerk_binds_paths:
                needs = knots.each(index, peaks) / (axis.counts_per_rad * cycle_s**order)
                check_needs(path, axis, key, needs)


def check_needs(path: PathTable, axis: Limits, key: str, needs: Floats) -> None:
    """`needs` is for the way to each later point. Names the worst of the first run past it."""
    over = needs > getattr(axis, key) * ROUNDING
    if over.any():
        first = int(over.argmax())
        length = int(np.append(over[first:], False).argmin())
        run = needs[first : first + length]
        worst = first + int((run * ROUNDING >= run.max()).argmax())
        raise path.error(worst + 1, _too_much(axis, key, needs[worst]))


def check_reach(
    path: PathTable,
    limits: Sequence[Limits],
    knots: Knots,
    blamed: NDArray[np.int64],
    how: str,
    cure: str,
) -> None:
    """`blamed` holds the point to name for each cubic."""
    for index, axis in enumerate(limits):
        lowest, highest = knots.each(index, Cubics.reach)
        below = lowest < axis.lowest_rad * axis.counts_per_rad - 2 * _SLACK_COUNTS
        above = highest > axis.highest_rad * axis.counts_per_rad + 2 * _SLACK_COUNTS
        if len(bad := np.flatnonzero(below | above)):
            reach = (lowest if below[bad[0]] else highest)[bad[0]] / axis.counts_per_rad
            raise path.error(blamed[bad[0]], _out_of_range(axis, how, reach, cure))


def _too_much(axis: Limits, key: str, need: float) -> str:
    quantity, *_ = key.split("_")
    unit = {"speed": "rad/s", "acceleration": "rad/s²", "jerk": "rad/s³"}[quantity]
    return (
        f"axis {axis.name} needs {need:.7g} {unit}, past its {quantity} limit "
        f"(limits.{key} = {getattr(axis, key):.7g}); {_SLOWER}"
    )


def _out_of_range(axis: Limits, how: str, position: float, cure: str) -> str:
    key = "lowest_rad" if position < axis.lowest_rad else "highest_rad"
    return (
        f"axis {axis.name} {how} {position:.7g} rad, past its soft limit "
        f"(limits.{key} = {getattr(axis, key):g}); {cure}"
    )
