"""The table `[axis.rig]`."""

from typing import Annotated

from .fields import (
    Friction,
    Inductance,
    Inertia,
    Resistance,
    Switch,
    Table,
    TorqueConstant,
    Voltage,
    within,
)


class Rig(Table):
    """Simulation only: where the real machine differs from the rest of the file."""

    resistance_ohm: Resistance | None = None
    """The real value."""
    inductance_h: Inductance | None = None
    """The real value."""
    torque_constant_nm_per_a: TorqueConstant | None = None
    """The real value."""
    inertia_kg_m2: Inertia | None = None
    """The real value."""
    friction_nm: Friction | None = None
    """The real value."""
    supply_v: Voltage | None = None
    """The real value."""
    encoder_reversed: Switch = False
    """The sensor counts backwards."""
    motor_reversed: Switch = False
    """The motor's leads are swapped."""
    reference_wobble: Annotated[float, within(0, 0.2)] = 0
    """The reference frequency's swing, as a share of it."""
