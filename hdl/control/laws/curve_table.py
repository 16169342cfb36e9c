"""The switching curve as a table: a straight line for each octave of distance."""

from ....spec.formats import INTEGER
from ...compiler.expression import Value, sign
from ...compiler.program import Registers, look_up


def row_at(r: Registers, distance: Value) -> list[Value]:
    """The base and the slope of the line `speed = base + slope·distance`."""
    return look_up((distance * r.table_scale).to(INTEGER), r.table_base_0, r.table_slope_0)


def curve_line(r: Registers, error: Value) -> tuple[Value, Value]:
    """Near this position error e, the switching curve is v + base + slope·e = 0."""
    base, slope = row_at(r, abs(error))
    return base.times(sign(error)), slope
