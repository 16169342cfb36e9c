"""The machine file's schema. docs/machine-file.md explains each key."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from .axis_build import AxisBuild
from .build import MAX_AXES, Build
from .tables.control import Control
from .tables.controller import Controller
from .tables.drive import Drive
from .tables.encoder import Encoder
from .tables.faults import Faults
from .tables.fields import Table, within
from .tables.limits import Limits
from .tables.motor import Motor
from .tables.rig import Rig
from .tables.step_dir import StepDir

_AXIS_NAMES = "xyzabcuv"


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class Axis(Table):
    name: Annotated[str, Field(strict=True, pattern=r"^[^\x00-\x1f\x7f]{1,32}$")]
    """By default x, y, z, a, b, c, u, v, by place in the file."""
    travel_per_turn_m: Annotated[float, within(1e-9, 1e3)] | None = None
    """Lets paths be given in m, cm or mm."""
    motor: Motor
    drive: Drive
    encoder: Encoder
    control: Control = Control()
    limits: Limits = Limits()
    faults: Faults = Faults()
    step_dir: StepDir | None = None
    rig: Rig = Rig()

    @property
    def build(self) -> AxisBuild:
        return AxisBuild(self.encoder.kind)


def _named(axes: object) -> object:
    """Axes without names are x, y, z and so on, by their place in the file."""
    if not isinstance(axes := _listed(axes), list):
        return axes
    return [
        {"name": _AXIS_NAMES[index % MAX_AXES], **axis} if isinstance(axis, dict) else axis
        for index, axis in enumerate(axes)
    ]


class Machine(Table):
    controller: Controller = Controller()
    axis: Annotated[list[Axis], Field(min_length=1, max_length=MAX_AXES), BeforeValidator(_named)]

    def build(self, clock_hz: int) -> Build:
        """The gateware that this machine needs."""
        return Build(clock_hz, tuple(axis.build for axis in self.axis))

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [axis.name.casefold() for axis in self.axis]
        for index, axis in enumerate(self.axis):
            if names.index(axis.name.casefold()) < index:
                raise ValueError(f"axis[{index}].name: {axis.name!r} is taken; use another name")
        return self
