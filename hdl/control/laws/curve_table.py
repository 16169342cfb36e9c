"""The switching curve as a table: a straight line for each octave of distance."""

from ....spec.formats import INTEGER
from ...compiler.expression import Value, sign
from ...compiler.program import Registers, look_up


def row_at(r: Registers, distance: Value) -> list[Value]:
    """The base and the steepness of the line `speed = base + steepness × distance`."""
    return look_up((distance * r.table_scale).to(INTEGER), r.table_base_0, r.table_slope_0)


def curve_line(r: Registers, error: Value) -> tuple[Value, Value]:
    """Near this error, the switching curve is `speed error + base + steepness × error = 0`."""
    base, steepness = row_at(r, abs(error))
    return base & sign(error), steepness
