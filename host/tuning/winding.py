"""How the current answers the pulse, over one control cycle."""

import math
from dataclasses import dataclass

from ...spec.machine.schema import Axis
from ...spec.stages import Stage


@dataclass(frozen=True)
class Winding:
    """Currents are fractions of `current_a`. A torque amplifier is a winding that takes no time."""

    current_a: float  # the most that a law asks for
    starting_a: float  # the most that flows at rest
    resistance: float = 1  # duty per current
    back_emf: float = 0  # duty per rad/s
    reached: float = 1  # the share of the way to the steady current, after a cycle
    mean_reached: float = 1  # and averaged over it
    ripple: float = 0  # the current's swing either way, over d·(1 − d)
    time_constant_s: float = 0
    reversal_s: float = 0  # from one limit to the other, at the full supply

    @classmethod
    def of(cls, axis: Axis, cycle_s: float) -> "Winding":
        motor, drive = axis.motor, axis.drive
        if drive.stage is Stage.TORQUE:
            return cls(drive.current_limit_a, drive.current_limit_a)
        stall = drive.max_duty * drive.supply_v / motor.resistance_ohm
        # While braking, the back-EMF adds up to another supply.
        helped = axis.control.return_function == "back-emf"
        current = min(drive.current_limit_a, 2 * stall if helped else stall)
        decay = cycle_s * motor.resistance_ohm / motor.inductance_h
        resistance, reached = motor.resistance_ohm * current / drive.supply_v, -math.expm1(-decay)
        return cls(
            current_a=current,
            starting_a=min(current, stall),
            resistance=resistance,
            back_emf=motor.torque_constant_nm_per_a / drive.supply_v,
            reached=reached,
            mean_reached=1 - reached / decay,
            ripple=min(decay, 2) / (2 * resistance),
            time_constant_s=cycle_s / decay,
            reversal_s=2 * current * motor.inductance_h / drive.supply_v,
        )

    @property
    def lag_cycles(self) -> float:
        """The share of a change of current that the cycle's mean misses."""
        return 1 - self.mean_reached / self.reached
