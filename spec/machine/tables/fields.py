"""What the tables are made of."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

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
Switch = Annotated[bool, Field(strict=True)]

if TYPE_CHECKING:
    LawName = str
else:
    LawName = Literal[tuple(law.label for law in Law)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)
