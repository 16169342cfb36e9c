"""A path as a table of points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...spec.errors import InputError

Floats: TypeAlias = NDArray[np.float64]

LONGEST_S = 1e6
_CLOSEST_S = 1e-9


@dataclass(frozen=True, eq=False)
class PathTable:
    """Made by `from_arrays` or `read_path`. The columns are by axis name."""

    positions_rad: Mapping[str, Floats]
    times_s: Floats | None  # from the first point; with none, the limits set the pace
    velocities_rad_s: Mapping[str, Floats]  # for any of the axes
    source: str = "path"
    row_numbers: NDArray[np.int64] | None = None  # where a file has each point

    @classmethod
    def from_arrays(
        cls,
        positions_rad: Mapping[str, ArrayLike],
        times_s: ArrayLike | None = None,
        velocities_rad_s: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """The arrays are copied. Messages count their rows from 0."""
        return cls(
            {name: _column(f"positions of {name}", x) for name, x in positions_rad.items()},
            None if times_s is None else _column("times", times_s),
            {
                name: _column(f"velocities of {name}", x)
                for name, x in (velocities_rad_s or {}).items()
            },
        )

    def __post_init__(self) -> None:
        if not self.positions_rad or not len(self):
            raise InputError(f"{self.source}: has no points; give at least one position")
        for name in self.velocities_rad_s:
            if name not in self.positions_rad:
                raise InputError(f"{self.source}: axis {name} has velocities; give positions too")
            if self.times_s is None:
                raise InputError(f"{self.source}: velocities need times; add them, or drop these")
        columns = [*self.positions_rad.values(), *self.velocities_rad_s.values()]
        for column in columns if self.times_s is None else [self.times_s, *columns]:
            if len(column) != len(self):
                raise InputError(f"{self.source}: the columns differ in length; make them equal")
            if len(bad := np.flatnonzero(~np.isfinite(column))):
                raise self.error(bad[0], f"{column[bad[0]]} is not allowed; use a finite number")
        if self.times_s is not None:
            self._check_times(self.times_s)
            object.__setattr__(self, "times_s", self.times_s - self.times_s[0])

    def __len__(self) -> int:
        return len(next(iter(self.positions_rad.values())))

    def error(self, point: int | np.integer, problem: str) -> InputError:
        row = point if self.row_numbers is None else self.row_numbers[point]
        return InputError(f"{self.source}: row {row}: {problem}")

    def _check_times(self, times: Floats) -> None:
        if len(bad := np.flatnonzero(times > times[0] + LONGEST_S)):
            raise self.error(bad[0], f"the path lasts over {LONGEST_S:,.0f} s; split it")
        if len(bad := np.flatnonzero(np.diff(times) < _CLOSEST_S)):
            before, after = times[bad[0] : bad[0] + 2]
            cure = (
                "" if self.row_numbers is None else ", or give --time delta if they are durations"
            )
            raise self.error(
                bad[0] + 1, f"the time {after:.9g} s follows {before:.9g} s; make times rise{cure}"
            )


def _column(what: str, values: ArrayLike) -> Floats:
    try:
        column = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        column = np.empty(())
    if column.ndim != 1:
        raise InputError(f"path: the {what} are not a row of numbers; give one for each point")
    return column
