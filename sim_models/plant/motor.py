"""A motor on a bridge or a torque amplifier, and its load. See docs/simulation.md."""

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

    def turn(
        self, seconds: float, torque: float, friction_nm: float = 0, breakaway_nm: float = 0
    ) -> None:
        holding_nm = max(friction_nm, breakaway_nm)
        if self.speed == 0 and abs(torque) <= holding_nm:
            self.acceleration = 0
            return
        torque -= math.copysign(friction_nm, self.speed or torque)
        self.acceleration = torque / self.inertia_kg_m2
        speed = self.speed + self.acceleration * seconds
        if holding_nm and speed * self.speed < 0:  # friction cannot reverse the shaft
            seconds, speed = -self.speed / self.acceleration, 0
            self.acceleration = 0
        self.angle += (self.speed + speed) / 2 * seconds
        self.speed = speed


class Motor:
    """Steps must be short beside the mechanical time constant and the coupling's period.

    `current` flows from leg A to leg B; a brushless motor's is its torque over its torque
    constant. `charge` is its integral. A positive `load_nm` opposes forward motion, and adds to
    the plant's steady load. `shaft` is the mass that carries the sensor.
    """

    def __init__(self, plant: Plant) -> None:
        self.rotor = Mass(plant.inertia_kg_m2 - plant.load_inertia_kg_m2)
        self.load = Mass(plant.load_inertia_kg_m2) if plant.load_inertia_kg_m2 else self.rotor
        self.shaft = self.load if plant.sensor_on_load else self.rotor
        self.current = self.charge = 0.0
        self.load_nm = 0.0
        self.bus_demand = 0.5  # the density of that pin, which a regulated supply follows
        self.friction_nm = plant.friction_nm
        self.brake_released = False
        self._brake_progress = 0.0  # from 0, engaged, to 1
        self._steady_nm = 0.0  # until a gate first turns on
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
        """An amplifier takes `demand`, from −1 to 1, in place of the gates' direction."""
        plant = self._plant
        if gates:
            self._steady_nm = plant.load_nm
        if plant.amplifier_a:
            fraction = (1 if gates & HIGH else -1) if demand is None else demand
            self.current = plant.amplifier_a * fraction * bool(gates)
            charge = self.current * seconds
        else:
            charge = self._conduct(seconds, gates)
        self.charge += charge
        self._turn(seconds, self._constant * charge / seconds, self.load_nm + self._steady_nm)

    def _turn(self, seconds: float, motor_nm: float, load_nm: float) -> None:
        """Each torque is taken in the middle of the step, so that a spring adds no energy."""
        plant, rotor, load, half = self._plant, self.rotor, self.load, seconds / 2
        motor_nm -= plant.viscous_nm_s_per_rad * (rotor.speed + rotor.acceleration * half)
        motor_nm -= plant.cogging_nm * math.sin(
            plant.cogs_per_turn * (rotor.angle + rotor.speed * half)
        )
        load_nm += plant.spring_nm_per_rad * (load.angle + load.speed * half)
        carried = load_nm
        if load is not rotor:
            twisting = rotor.speed - load.speed
            twist = rotor.angle - load.angle + twisting * half
            twisting += (rotor.acceleration - load.acceleration) * half
            carried = self._coupling(twist, twisting)
            load.turn(seconds, carried - load_nm)
        grip = self._brake_nm(seconds) if plant.brake_nm else 0
        rotor.turn(seconds, motor_nm - carried, self.friction_nm + grip, plant.breakaway_nm + grip)

    def _brake_nm(self, seconds: float) -> float:
        """After `seconds` more. It changes evenly, in the middle half of each delay."""
        plant = self._plant
        delay_s = plant.brake_release_s if self.brake_released else -plant.brake_engage_s
        self._brake_progress = min(max(self._brake_progress + seconds / delay_s, 0), 1)
        return plant.brake_nm * min(max(1.5 - 2 * self._brake_progress, 0), 1)

    def _coupling(self, twist: float, twisting: float) -> float:
        """Across backlash the two sides touch or they do not, and a contact can only push."""
        plant, play = self._plant, self._plant.backlash_rad / 2
        strain = twist - min(max(twist, -play), play)
        torque = plant.stiffness_nm_per_rad * strain + plant.damping_nm_s_per_rad * twisting
        return 0 if play and torque * strain <= 0 else torque

    def _conduct(self, seconds: float, gates: int) -> float:
        winding, rotor = self._winding, self.rotor
        shape = winding.shape(rotor.ahead(seconds / 2))
        back_emf = self._constant * (rotor.speed + rotor.acceleration * seconds / 2)
        winding.regulate(seconds, self.bus_demand)
        charges = winding.conduct(seconds, gates, [back_emf * share for share in shape])
        self.current = sum(map(mul, shape, winding.currents))
        return float(sum(map(mul, shape, charges)))
