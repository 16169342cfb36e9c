"""The machine as it really is, for the two simulated plants. The controller never sees this."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .axis_build import Sensor
from .machine import Axis

WOBBLE_HZ = 50  # about one turn of a reference motor


class Train(NamedTuple):
    """A sensor pin is high in the first half of each period of its phase, which is
    `reference × the reference's phase + shaft × the shaft's angle + offset`."""

    reference: float
    shaft: float  # periods per radian
    offset: float


@dataclass(frozen=True)
class Plant:
    resistance_ohm: float
    inductance_h: float
    torque_constant_nm_per_a: float
    inertia_kg_m2: float
    friction_nm: float
    supply_v: float
    polarity: float  # −1 if the motor's leads are swapped
    reference_hz: float
    reference_wobble: float
    trains: tuple[Train, Train, Train]

    @classmethod
    def of(cls, axis: Axis) -> "Plant":
        rig, encoder = axis.rig, axis.encoder
        values = axis.motor.model_dump() | axis.drive.model_dump()
        values |= rig.model_dump(exclude_none=True)
        lines = encoder.lines / math.tau * (-1 if rig.encoder_reversed else 1)
        if encoder.kind is Sensor.VERNIER:  # the tracks of real discs are not aligned
            trains = Train(1, 0, 0.1), Train(1, lines, 0.37), Train(0, lines, 0.23)
        else:  # angle 0 is the middle of a count
            trains = Train(0, lines, -1 / 8), Train(0, lines, -3 / 8), Train(0, 0, 0.75)
        return cls(
            **{name: value for name, value in values.items() if name in cls.__annotations__},
            polarity=-1 if rig.motor_reversed else 1,
            reference_hz=encoder.reference_hz or 0,
            trains=trains,
        )
