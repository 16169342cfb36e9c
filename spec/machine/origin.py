"""What an axis's file said, kept so that messages and edits can use the file's own terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from ..errors import InputError
from ..stages import Stage
from .gearing import POWERS
from .plausibility import KEYS, DataSheet, Diagnosis
from .tables.fields import bounds_of
from .tables.motor import Motor
from .text_keys import COUNTED, Translation, Written, is_positive
from .units import LINEAR_M_PER_RAD, Form


class Stated(NamedTuple):
    """How the file states a value of the axis's tables."""

    name: str  # such as "motor.inertia"
    unit: str = ""  # none for an SI key
    form: Form = Form()  # from the file's number to the table's value
    gear_factor: float = 1  # the gear's part in that

    def show(self, value: float) -> str:
        return f"{self.form.from_si(value):g} {self.unit}".strip()


@dataclass(frozen=True)
class Origin:
    written: tuple[Written, ...]
    gear_ratio: float
    is_linear: bool
    sheet: DataSheet | None  # None if its keys are wrong in a way that the schema refuses

    @classmethod
    def of(cls, text: Translation, gear_ratio: float) -> Self:
        """Raises `InputError` for a motor's value that is out of range and has a likely cause."""
        origin = cls(tuple(text.written), gear_ratio, text.is_linear, _data_sheet(text))
        for key, value in origin.sheet.motor.items() if origin.sheet else ():
            low, high = bounds_of(Motor.model_fields[key]) or (value, value)
            if not low <= value <= high and origin.diagnosis and key in origin.diagnosis.factors:
                raise InputError(
                    f"{origin.diagnosis.text}; {key} takes a number from {low:g} to {high:g}"
                )
        return origin

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """What is implausible about the motor, if anything."""
        return self.sheet.diagnose() if self.sheet else None

    def statements(self, si_key: str) -> list[Stated]:
        """Each key that gives, or would give, one such as "motor.inertia_kg_m2"."""
        factor = self.gear_ratio ** POWERS.get(si_key.partition(".")[2], 0)
        texts = [
            (w.key, w.reading.unit, w.reading.form) for w in self.written if w.si_key == si_key
        ]
        if self.is_linear and si_key == "motor.friction_nm" and not texts:
            texts = [("motor.friction", "N", Form(LINEAR_M_PER_RAD))]
        return [
            Stated(name, unit, form._replace(scale=form.scale * factor), factor)
            for name, unit, form in texts or [(si_key, "", Form())]
        ]

    def stated(self, si_key: str) -> Stated:
        return self.statements(si_key)[0]

    def text_for(self, si_key: str) -> Written | None:
        return next((each for each in self.written if each.si_key == si_key), None)

    def is_counted(self, si_key: str) -> bool:
        """Whether it is a number in a turn, which the file gives as a pitch."""
        return si_key.partition(".")[2] in COUNTED and self.text_for(si_key) is not None


def _data_sheet(text: Translation) -> DataSheet | None:
    tables: list[Any] = [text.keys.get(name) for name in ("motor", "drive", "encoder")]
    if not all(isinstance(table, dict) for table in tables):
        return None
    motor, drive, encoder = tables
    values = {key: motor.get(key) for key in KEYS if key != "friction_nm" or motor.get(key)}
    others = drive.get("supply_v"), drive.get("current_limit_a"), encoder.get("lines", 1)
    if not all(map(is_positive, (*values.values(), *others))):
        return None
    is_brushless = "pole_pairs" in motor or drive.get("stage") in (Stage.SIX_STEP, Stage.TORQUE)
    written = {
        each.si_key.removeprefix("motor."): each
        for each in reversed(text.written)
        if each.si_key.startswith("motor.")
    }
    return DataSheet(
        {"friction_nm": 0} | values, *others, not is_brushless, text.is_linear, written
    )
