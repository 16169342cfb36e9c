"""A motor with Coulomb friction, on a bridge or a torque amplifier, and its load."""

import math
from dataclasses import dataclass
from operator import mul

from ...spec.simulation.plant import HIGH, Plant
from .winding import ShootThroughError, Winding

__all__ = ["Mass", "Motor", "ShootThroughError"]


@dataclass
class Mass:
    inertia_kg_m2: float
    angle: float = 0
    speed: float = 0
    acceleration: float = 0

    def ahead(self, seconds: float) -> float:
        """The angle after `seconds` at the present acceleration."""
        return self.angle + (self.speed + self.acceleration * seconds / 2) * seconds

    def turn(self, seconds: float, torque: float, friction_nm: float) -> None:
        if self.speed == 0 and abs(torque) <= friction_nm:
            self.acceleration = 0
            return
        torque -= math.copysign(friction_nm, self.speed or torque)
        self.acceleration = torque / self.inertia_kg_m2
        speed = self.speed + self.acceleration * seconds
        if friction_nm and speed * self.speed < 0:  # friction cannot reverse the shaft
            seconds, speed = -self.speed / self.acceleration, 0
            self.acceleration = 0
        self.angle += (self.speed + speed) / 2 * seconds
        self.speed = speed


class Motor:
    """Steps must be short beside the mechanical time constant and the coupling's period.

    `current` flows from leg A to leg B; a brushless motor's is its torque over its torque
    constant. `charge` is its integral. A positive `load_nm` opposes forward motion. `shaft` is
    the mass that carries the sensor.
    """

    def __init__(self, plant: Plant) -> None:
        self.rotor = Mass(plant.inertia_kg_m2 - plant.load_inertia_kg_m2)
        self.load = Mass(plant.load_inertia_kg_m2) if plant.load_inertia_kg_m2 else self.rotor
        self.shaft = self.load if plant.sensor_on_load else self.rotor
        self.current = self.charge = 0.0
        self.load_nm = 0.0
        self.friction_nm = plant.friction_nm
        self._plant = plant
        self._winding = Winding(plant)
        self._constant = plant.torque_constant_nm_per_a * plant.polarity

    @property
    def angle(self) -> float:
        return self.shaft.angle

    @property
    def speed(self) -> float:
        return self.shaft.speed

    def advance(self, seconds: float, gates: int, demand: float | None = None) -> None:
        """An amplifier takes `demand`, a share of its limit, in place of the gates' direction."""
        plant, rotor, load = self._plant, self.rotor, self.load
        if plant.amplifier_a:
            share = (1 if gates & HIGH else -1) if demand is None else demand
            self.current = plant.amplifier_a * share * bool(gates)
            charge = self.current * seconds
        else:
            charge = self._conduct(seconds, gates)
        self.charge += charge

        carried = self.load_nm
        if load is not rotor:  # by the twist in the middle of the step, which adds no energy
            twisting = rotor.speed - load.speed
            twist = rotor.angle - load.angle + twisting * seconds / 2
            twisting += (rotor.acceleration - load.acceleration) * seconds / 2
            carried = plant.stiffness_nm_per_rad * twist + plant.damping_nm_s_per_rad * twisting
            load.turn(seconds, carried - self.load_nm, 0)
        rotor.turn(seconds, self._constant * charge / seconds - carried, self.friction_nm)

    def _conduct(self, seconds: float, gates: int) -> float:
        winding, rotor = self._winding, self.rotor
        shape = winding.shape(rotor.ahead(seconds / 2))
        back_emf = self._constant * (rotor.speed + rotor.acceleration * seconds / 2)
        charges = winding.conduct(seconds, gates, [back_emf * share for share in shape])
        self.current = sum(map(mul, shape, winding.currents))
        return float(sum(map(mul, shape, charges)))
