"""What each kind of quantity may be given in, and how an axis's radians relate to its travel."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from ..errors import InputError
from .quantity import convert, split_quantity

LINEAR_M_PER_RAD = 1e-3  # a linear motor's axis counts a millimetre as its radian
_R = LINEAR_M_PER_RAD

# The units in which an axis can be shown, by their sizes in radians or in metres.
_ANGLES = {"rad": 1, "deg": math.tau / 360, "turn": math.tau}
_LENGTHS = {"m": 1, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
SHOWN_UNITS = (*_ANGLES, *_LENGTHS)


class Form(NamedTuple):
    """The SI value is scale·x, or scale/x if `inverse`."""

    scale: float = 1
    inverse: bool = False

    def to_si(self, number: float) -> float:
        return float(f"{self.scale / number if self.inverse else self.scale * number:.14g}")

    def from_si(self, value: float) -> float:
        return self.scale / value if self.inverse else value / self.scale


_PLAIN, _INVERSE = Form(), Form(inverse=True)


class Kind(Enum):
    """Some usual units, for messages; and each unit in pint's notation that it converts through."""

    RESISTANCE = "Ω or mΩ", {"ohm": _PLAIN}
    INDUCTANCE = "H, mH or µH", {"H": _PLAIN}
    VOLTAGE = "V", {"V": _PLAIN}
    CURRENT = "A or mA", {"A": _PLAIN}
    TIME = "s, ms or min", {"s": _PLAIN}
    NANOSECONDS = "ns or µs", {"ns": _PLAIN}
    FREQUENCY = "Hz or kHz", {"Hz": _PLAIN}
    LENGTH = "mm, µm or in", {"m": _PLAIN, "m/turn": _PLAIN}

    POSITION = "rad, deg, turns, mm or in", {"rad": _PLAIN}
    SPEED = "rad/s, deg/s, rpm or mm/s", {"rad/s": _PLAIN}
    ACCELERATION = "rad/s², deg/s², rpm/s or mm/s²", {"rad/s**2": _PLAIN}
    JERK = "rad/s³, deg/s³ or mm/s³", {"rad/s**3": _PLAIN}

    TORQUE_CONSTANT = (
        "Nm/A, mNm/A, oz-in/A, V/krpm or rpm/V",
        {"N*m/A": _PLAIN, "V*s/rad": _PLAIN, "rad/s/V": _INVERSE},
    )
    INERTIA = "kg·m², kg·cm², g·cm² or oz-in-s²", {"kg*m**2": _PLAIN}
    TORQUE = "Nm, mNm, Ncm or oz-in", {"N*m": _PLAIN}
    TORSIONAL_STIFFNESS = "Nm/rad or Nm/deg", {"N*m/rad": _PLAIN}
    TORSIONAL_DAMPING = "Nm·s/rad or mNm/krpm", {"N*m*s/rad": _PLAIN, "N*m*s": _PLAIN}

    # With x = r·θ: torque = r·force, and inertia = r²·mass.
    FORCE_CONSTANT = "N/A, lbf/A or V/(m/s)", {"N/A": Form(_R), "m/s/V": Form(_R, inverse=True)}
    MASS = "kg, g or lb", {"kg": Form(_R**2)}
    FORCE = "N or lbf", {"N": Form(_R)}
    STIFFNESS = "N/m or N/mm", {"N/m": Form(_R**2)}
    DAMPING = "N/(m/s)", {"N*s/m": Form(_R**2)}

    def __init__(self, usual: str, forms: Mapping[str, Form]):
        self.usual, self.forms = usual, forms


# What a linear motor has in place of each.
LINEAR_KINDS = {
    Kind.TORQUE_CONSTANT: Kind.FORCE_CONSTANT,
    Kind.INERTIA: Kind.MASS,
    Kind.TORQUE: Kind.FORCE,
    Kind.TORSIONAL_STIFFNESS: Kind.STIFFNESS,
    Kind.TORSIONAL_DAMPING: Kind.DAMPING,
}
_MOTION = (Kind.POSITION, Kind.SPEED, Kind.ACCELERATION, Kind.JERK)


class Reading(NamedTuple):
    """A quantity as it was written, with the way from its unit to SI and back."""

    number: float
    unit: str
    form: Form

    @property
    def si(self) -> float:
        return self.form.to_si(self.number)


class Travel(NamedTuple):
    """How an axis moves: a linear motor has no angles, and a bare shaft has no lengths."""

    per_turn_m: float | None = None
    is_linear: bool = False

    def rad_in(self, unit: str) -> float | None:
        """The radians in one of `SHOWN_UNITS`, or None if the axis has no such unit."""
        if unit in _LENGTHS and self.per_turn_m:
            return _LENGTHS[unit] * math.tau / self.per_turn_m
        return None if self.is_linear else _ANGLES.get(unit)

    def read(self, text: str, kind: Kind) -> Reading:
        """Raises `InputError` with the text, the cause and the cure."""
        kind = LINEAR_KINDS.get(kind, kind) if self.is_linear else kind
        shown = repr(text[:60])
        try:
            number, unit = split_quantity(text)
            form = self._form(unit, kind)
        except InputError as error:
            raise InputError(f"{shown} {error}") from None
        if form.inverse and not number:
            raise InputError(f"{shown} is out of range; use more than 0")
        return Reading(number, unit, form)

    def _form(self, unit: str, kind: Kind) -> Form:
        forms = dict(kind.forms)
        if kind in _MOTION:
            (angular,) = forms
            forms[angular.replace("rad", "m")] = Form(math.tau / (self.per_turn_m or math.nan))
        try:
            found = convert(unit, forms)
        except InputError as error:
            raise InputError(f"{error}; use {kind.usual}") from None
        if not found:
            name = "time" if kind is Kind.NANOSECONDS else kind.name.lower().replace("_", " ")
            raise InputError(f"is not in a unit of {name}; use {kind.usual}")
        size, target = found
        if kind in _MOTION and target in kind.forms and self.is_linear:
            raise InputError("is angular, but the motor is linear; use mm, µm or in")
        if kind in _MOTION and target not in kind.forms and self.per_turn_m is None:
            raise InputError("is linear; give the axis a travel_per_turn to convert it")
        scale, inverse = forms[target]
        return Form(scale / size if inverse else scale * size, inverse)
