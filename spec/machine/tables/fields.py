"""What the tables are made of."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from ...laws import Law


def within(low: float, high: float) -> Any:
    return Field(ge=low, le=high, strict=True, allow_inf_nan=False)


def whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Resistance = Annotated[float, within(1e-3, 1e4)]
Inductance = Annotated[float, within(1e-7, 10)]
TorqueConstant = Annotated[float, within(1e-4, 100)]
Inertia = Annotated[float, within(1e-10, 1e3)]
Friction = Annotated[float, within(0, 1e4)]
Current = Annotated[float, within(1e-3, 1e3)]
Voltage = Annotated[float, within(0.5, 1e3)]
Angle = Annotated[float, within(-1e9, 1e9)]
Seconds = Annotated[float, within(1e-3, 1e4)]
BrakeDelay = Annotated[float, within(1e-4, 5)]
Switch = Annotated[bool, Field(strict=True)]

if TYPE_CHECKING:
    LawName = str
else:
    LawName = Literal[tuple(law.label for law in Law)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def parts_of(annotation: Any) -> Iterator[Any]:
    """Every type and rule that a field is made of."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = [annotation.annotation, *annotation.metadata]
    else:
        inner = list(get_args(annotation))
    for part in inner:
        yield from parts_of(part)


def subclasses(parts: Iterator[Any] | list[Any], base: type) -> list[Any]:
    return [part for part in parts if isinstance(part, type) and issubclass(part, base)]


def inner_table(field: FieldInfo | None) -> type[Table] | None:
    return next(iter(subclasses(parts_of(field), Table)), None)


def bounds_of(field: FieldInfo | None) -> tuple[float, float] | None:
    """The range that the schema gives a number."""
    found = {
        name: getattr(rule, name)
        for rule in parts_of(field)
        for name in ("ge", "le")
        if hasattr(rule, name)
    }
    return (found["ge"], found["le"]) if found else None
