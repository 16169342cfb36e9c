"""What a path file's headings mean: a quantity, an axis and a unit."""

import math
import re
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from ....spec.errors import InputError
from ....spec.machine.schema import Axis
from ..headings import METRES, RADIANS, SECONDS, folded, words_of


class Quantity(StrEnum):
    TIME = "time"
    DURATION = "duration"
    POSITION = "position"
    VELOCITY = "velocity"


class Column(NamedTuple):
    place: int  # in its row
    heading: str
    quantity: Quantity
    axis: str | None
    scale: float  # to s, rad or rad/s


_COUNTS = {"count", "counts", "cnt", "cnts", "cts", "tick", "ticks"}
_LENGTHS = {*RADIANS, *METRES, *_COUNTS}
_SHORTHANDS = {"rpm": "rev/min", "rps": "rev/s", "dps": "deg/s", "ips": "in/s", "ipm": "in/min"}
_WORDS = {
    word: quantity
    for quantity, words in (
        (Quantity.TIME, "time times t timestamp elapsed"),
        (Quantity.DURATION, "duration dt δt delta"),
        (Quantity.POSITION, "position positions pos p angle target distance displacement"),
        (Quantity.VELOCITY, "velocity velocities vel v speed"),
    )
    for word in words.split()
}
_REMARKS = re.compile(
    r"(note|comment|remark|label|description)s?|index|row|point|no|n|id|unnamed.*"
)
# Before another unit, as in "rotation (deg)", the word names the quantity.
_ROTATION = re.compile(
    r"(?<![^\W_])rot(ation)?(?=[\W_]+(?:in )?(?:m?rad|deg|°|rev|turn|rot))", re.I
)
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]](.*)", re.DOTALL)
_ALLOWED = {
    Quantity.TIME: "s or ms",
    Quantity.DURATION: "s or ms",
    Quantity.POSITION: "rad, deg, rev, counts, m, cm, mm, um or in",
    Quantity.VELOCITY: "rad/s, deg/s, rev/s, rpm, counts/s, m/s, cm/s or mm/s",
}


class _Heading(NamedTuple):
    quantity: Quantity
    axis: Axis | int | None  # a number is as the file has it
    unit: str


def read_headings(cells: Sequence[str], axes: Sequence[Axis]) -> list[Column]:
    """The columns that make the path. Those with no heading and those of remarks are left out."""
    headings = {
        place: heading
        for place, cell in enumerate(cells)
        if words_of(cell) and (heading := _heading(cell.strip(), axes))
    }
    numbers = [heading.axis for heading in headings.values() if isinstance(heading.axis, int)]
    columns: dict[tuple[bool, str | None], Column] = {}
    for place, (quantity, which, unit) in headings.items():
        text = cells[place].strip()
        timed = quantity in (Quantity.TIME, Quantity.DURATION)
        axis = None if timed else _axis(text, which, axes, first=0 if 0 in numbers else 1)
        name = axis.name if axis else None
        column = Column(place, text, quantity, name, _scale(text, quantity, unit, axis))
        if (other := columns.setdefault((quantity is Quantity.VELOCITY, name), column)) != column:
            raise InputError(f"{other.heading!r} and {text!r} give the same thing; remove one")
    if not any(column.quantity is Quantity.POSITION for column in columns.values()):
        raise InputError(f"no column holds positions; head one like {_example(axes)}")
    return list(columns.values())


def _heading(text: str, axes: Sequence[Axis]) -> _Heading | None:
    if "\ufffd" in text:
        raise InputError(f"{text!r} is not UTF-8; save the file as UTF-8, or write deg and um")
    named = sorted(axes, key=lambda axis: -len(axis.name))
    # An axis's name may hold anything, so look for it as it stands before taking the text apart.
    for axis in named:
        name = re.escape(folded(axis.name))
        rest, found = re.subn(rf"(?<![^\W_]){name}(?![^\W_])", " ", folded(text), count=1)
        heading = _parts(rest) if found else None
        if heading and heading.axis is None and heading.quantity.value in ("position", "velocity"):
            return heading._replace(axis=axis)
    for axis in named:
        if (words := words_of(text))[0] == f"v{folded(axis.name)}":  # as in vx
            heading = _parts(" ".join(["v", *words[1:]]))
            if heading and heading.axis is None:
                return heading._replace(axis=axis)
    if heading := _parts(text):
        return heading
    if _REMARKS.fullmatch(" ".join(words_of(text))):
        return None
    names = ", ".join(axis.name for axis in axes)
    raise InputError(
        f"{text[:60]!r} is an unknown column or unit; give a time, or an axis ({names}) "
        f"in {_ALLOWED[Quantity.POSITION]}, like {_example(axes)}"
    )


def _parts(text: str) -> _Heading | None:
    text = _ROTATION.sub("angle", text)
    if bracketed := _BRACKETED.fullmatch(text):
        words, unit = (
            words_of(f"{bracketed[1]} {bracketed[3]}"),
            words_of(bracketed[2]) or [bracketed[2]],
        )
    else:
        words = words_of(text)
        units = (word in _LENGTHS or word in SECONDS or word in _SHORTHANDS for word in words)
        split = next((place for place, is_unit in enumerate(units) if is_unit), len(words))
        words, unit = words[:split], words[split:]
    unit = unit[1:] if len(unit) > 1 and unit[0] == "in" and unit[1] in _LENGTHS else unit
    spelt = "/".join(word for word in unit if word not in ("/", "per"))
    spelt = _SHORTHANDS.get(spelt, spelt)

    words = [word for word in words if word not in ("axis", "/")]
    numbers = [int(word) for word in words if word.isdecimal() and len(word) < 4]
    quantities = {_WORDS[word] for word in words if word in _WORDS}
    if Quantity.DURATION in quantities:
        quantities.discard(Quantity.TIME)
    if len(numbers) + sum(word in _WORDS for word in words) < len(words):
        return None
    if len(numbers) > 1 or len(quantities) > 1:
        return None
    by_unit = Quantity.VELOCITY if "/" in spelt else Quantity.POSITION
    if not quantities and not numbers and spelt in SECONDS:
        by_unit = Quantity.TIME
    return _Heading(min(quantities, default=by_unit), min(numbers, default=None), spelt)


def _axis(text: str, which: Axis | int | None, axes: Sequence[Axis], first: int) -> Axis:
    if isinstance(which, Axis):
        return which
    if which is None and len(axes) == 1:
        return axes[0]
    if which is not None and which - first < len(axes):
        return axes[which - first]
    choices = ", ".join(f"{axis.name} (axis {number})" for number, axis in enumerate(axes, first))
    raise InputError(f"{text!r} names no axis of the machine; use {choices}")


def _scale(text: str, quantity: Quantity, unit: str, axis: Axis | None) -> float:
    length, _, per = unit.partition("/")
    seconds = SECONDS.get(per) if quantity is Quantity.VELOCITY else None if per else 1
    if axis is None and (scale := SECONDS.get(unit or "s")):
        return scale
    if axis is None or seconds is None or length not in _LENGTHS:
        problem = f"the unknown unit {unit!r}" if unit else "no unit"
        raise InputError(f"{text!r} has {problem}; give {_ALLOWED[quantity]}, in brackets")
    if length in _COUNTS:
        return 1 / axis.encoder.counts_per_rad / seconds
    if length in RADIANS:
        if axis.travel.is_linear and RADIANS[length] != 1:
            raise InputError(f"{text!r} is in {length}, but axis {axis.name} is linear; use mm")
        return RADIANS[length] / seconds
    if axis.travel_per_turn_m is None:
        raise InputError(
            f"{text!r} is in {length}; give axis {axis.name} a travel_per_turn_m to convert it"
        )
    return METRES[length] * math.tau / axis.travel_per_turn_m / seconds


def _example(axes: Sequence[Axis]) -> str:
    return f"'{axes[0].name} (rad)'"
