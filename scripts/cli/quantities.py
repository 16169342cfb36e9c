"""Positions, speeds and loads on the command line, in any unit that the axis has."""

from contextlib import suppress

from ...spec.errors import InputError
from ...spec.machine.schema import Axis
from ...spec.machine.units import Kind

IN_ANY_UNIT = "In rad, or with a unit: 20mm, 90deg, 2turns."


def quantity(option: str, text: str, axis: Axis, kind: Kind = Kind.POSITION) -> float:
    """In the axis's SI units, which a number alone is already."""
    with suppress(ValueError):
        return float(text)
    try:
        return axis.travel.read(text, kind).si
    except InputError as error:
        raise InputError(f"{option}: for axis {axis.name}, {error}") from None


def shown_unit(axis: Axis) -> tuple[str, float]:
    """The unit in which text and plots give the axis's position, and the radians in it."""
    return axis.shown_unit, axis.travel.rad_in(axis.shown_unit) or 1
