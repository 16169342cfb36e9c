"""The machine file's schema. docs/machine-file.md explains each key."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .build import DEFAULT_RATE_HZ, MAX_AXES, Sensor
from .faults import Fault, Reaction, allowed_reactions, default_reaction
from .formats import COUNTS_PER_LINE

_AXIS_NAMES = "xyzabcuv"


def _within(low: float, high: float) -> Any:
    return Field(ge=low, le=high, strict=True, allow_inf_nan=False)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


Resistance = Annotated[float, _within(1e-3, 1e4)]
Inductance = Annotated[float, _within(1e-7, 10)]
TorqueConstant = Annotated[float, _within(1e-4, 100)]
Inertia = Annotated[float, _within(1e-10, 1e3)]
Friction = Annotated[float, _within(0, 1e4)]
Current = Annotated[float, _within(1e-3, 1e3)]
Voltage = Annotated[float, _within(0.5, 1e3)]
Angle = Annotated[float, _within(-1e9, 1e9)]
Seconds = Annotated[float, _within(1e-3, 1e4)]
Switch = Annotated[bool, Field(strict=True)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Controller(Table):
    rate_hz: Annotated[float, _within(1, 1e7)] = DEFAULT_RATE_HZ
    watchdog_s: Seconds = 0.2


class Motor(Table):
    resistance_ohm: Resistance
    inductance_h: Inductance
    torque_constant_nm_per_a: TorqueConstant
    inertia_kg_m2: Inertia
    friction_nm: Friction = 0
    continuous_current_a: Current | None = None
    thermal_time_s: Seconds = 10


class Drive(Table):
    stage: Literal["h-bridge"] = "h-bridge"
    supply_v: Voltage
    current_limit_a: Current
    dead_time_ns: Annotated[float, _within(0, 1e6)] = 500


class Encoder(Table):
    kind: Sensor
    lines: Annotated[int, _within(1, 1_000_000), BeforeValidator(_whole)]
    reference_hz: Annotated[float, _within(1, 1e7)] | None = None
    filter_ns: Annotated[float, _within(0, 1e6)] = 100

    @property
    def counts_per_rad(self) -> float:
        return COUNTS_PER_LINE * self.lines / math.tau

    @model_validator(mode="after")
    def _has_reference(self) -> Self:
        if self.kind is Sensor.VERNIER and self.reference_hz is None:
            raise ValueError("reference_hz: missing; a vernier needs its reference frequency")
        return self


class Control(Table):
    law: Literal["switching"] = "switching"
    observer_rad_s: Annotated[float, _within(0.1, 1e6)] | None = None
    straight_rad_s: Annotated[float, _within(0.1, 1e6)] | None = None
    look_ahead_s: Annotated[float, _within(0, 1)] | None = None
    linear_zone_rad: Annotated[float, _within(0, 1e3)] | None = None
    braking_margin: Annotated[float, _within(0.05, 1)] = 0.95
    band_floor: Annotated[float, _within(0.001, 1)] = 0.02


class Limits(Table):
    speed_rad_s: Annotated[float, _within(1e-3, 1e6)] | None = None
    acceleration_rad_s2: Annotated[float, _within(1e-3, 1e9)] | None = None
    jerk_rad_s3: Annotated[float, _within(1e-3, 1e15)] | None = None
    lowest_rad: Angle | None = None
    highest_rad: Angle | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = self.lowest_rad, self.highest_rad
        if (low is None) != (high is None):
            missing = "lowest_rad" if low is None else "highest_rad"
            raise ValueError(f"{missing}: missing; soft limits come as a pair")
        if low is not None and high is not None and low >= high:
            raise ValueError(f"highest_rad: {high:g} is out of range; use more than {low:g}")
        return self


class Faults(Table):
    following_error_rad: Annotated[float, _within(1e-6, 1e6)] = 1
    stall_s: Seconds = 1
    limit_switches: Literal["none", "normally-closed", "normally-open"] = "none"
    stops_others: Switch = True
    reactions: dict[str, str] = {}

    def reaction(self, fault: Fault) -> Reaction:
        return Reaction(self.reactions.get(fault.label, default_reaction(fault)))

    @model_validator(mode="after")
    def _reactions_are_allowed(self) -> Self:
        faults = {fault.label: fault for fault in Fault if fault}
        for label, reaction in self.reactions.items():
            if label not in faults:
                raise ValueError(f"reactions.{label}: unknown key; use one of {', '.join(faults)}")
            if reaction not in (allowed := allowed_reactions(faults[label])):
                raise ValueError(
                    f"reactions.{label}: {reaction!r} is not allowed; use {' or '.join(allowed)}"
                )
        return self


class Rig(Table):
    """Simulation only: where the real machine differs from the rest of the file."""

    resistance_ohm: Resistance | None = None
    inductance_h: Inductance | None = None
    torque_constant_nm_per_a: TorqueConstant | None = None
    inertia_kg_m2: Inertia | None = None
    friction_nm: Friction | None = None
    supply_v: Voltage | None = None
    encoder_reversed: Switch = False
    motor_reversed: Switch = False
    reference_wobble: Annotated[float, _within(0, 0.2)] = 0


class Axis(Table):
    name: Annotated[str, Field(strict=True, pattern=r"^[^\x00-\x1f\x7f]{1,32}$")]
    travel_per_turn_m: Annotated[float, _within(1e-9, 1e3)] | None = None
    motor: Motor
    drive: Drive
    encoder: Encoder
    control: Control = Control()
    limits: Limits = Limits()
    faults: Faults = Faults()
    rig: Rig = Rig()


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

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return tuple(axis.encoder.kind for axis in self.axis)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [axis.name.casefold() for axis in self.axis]
        for index, axis in enumerate(self.axis):
            if names.index(axis.name.casefold()) < index:
                raise ValueError(f"axis[{index}].name: {axis.name!r} is taken; use another name")
        return self
