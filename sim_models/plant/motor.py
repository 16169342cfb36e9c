"""A brushed motor on an H-bridge, with freewheeling diodes and Coulomb friction."""

import math

from ...spec.rig import Plant

A_HIGH, A_LOW, B_HIGH, B_LOW = (1 << gate for gate in range(4))


class ShootThroughError(RuntimeError):
    """Both gates of a leg are on."""


class Motor:
    """Steps must be short beside the mechanical time constant; the winding is solved exactly.

    `current` flows from leg A to leg B, and `charge` is its integral. A positive `load_nm`
    opposes forward motion.
    """

    def __init__(self, plant: Plant) -> None:
        self.angle = self.speed = self.acceleration = 0.0
        self.current = self.charge = 0.0
        self.load_nm = 0.0
        self.friction_nm = plant.friction_nm
        self._plant = plant
        self._constant = plant.torque_constant_nm_per_a * plant.polarity
        self._time_constant = plant.inductance_h / plant.resistance_ohm

    def advance(self, seconds: float, gates: int) -> None:
        if gates & gates >> 1 & (A_HIGH | B_HIGH):
            raise ShootThroughError(f"gates {gates:04b} short the supply")
        # A leg with both gates off is pulled by its diodes against the current.
        supply = self._plant.supply_v
        forward = supply * (bool(gates & A_HIGH) - (not gates & B_LOW))
        backward = supply * ((not gates & A_LOW) - bool(gates & B_HIGH))
        back_emf = self._constant * (self.speed + self.acceleration * seconds / 2)
        charge = self._conduct(seconds, forward - back_emf, backward - back_emf)
        self.charge += charge
        self._turn(seconds, self._constant * charge / seconds - self.load_nm)

    def _conduct(self, seconds: float, forward: float, backward: float) -> float:
        """Apply the voltage that belongs to the current's direction. Returns the charge."""
        start, tau = self.current, self._time_constant
        if start == 0 and forward <= 0 <= backward:
            return 0
        volts = forward if start > 0 or (start == 0 and forward > 0) else backward
        steady = volts / self._plant.resistance_ohm
        self.current = steady + (start - steady) * math.exp(-seconds / tau)
        if forward != backward and start * self.current < 0:  # a diode stops conducting
            until_zero = tau * math.log(1 - start / steady)
            self.current = 0
            rest = self._conduct(seconds - until_zero, forward, backward)
            return steady * until_zero + start * tau + rest
        return steady * seconds + (start - self.current) * tau

    def _turn(self, seconds: float, torque: float) -> None:
        if self.speed == 0 and abs(torque) <= self.friction_nm:
            self.acceleration = 0
            return
        torque -= math.copysign(self.friction_nm, self.speed or torque)
        self.acceleration = torque / self._plant.inertia_kg_m2
        speed = self.speed + self.acceleration * seconds
        if self.friction_nm and speed * self.speed < 0:  # friction cannot reverse the shaft
            seconds, speed = -self.speed / self.acceleration, 0
            self.acceleration = 0
        self.angle += (self.speed + speed) / 2 * seconds
        self.speed = speed
