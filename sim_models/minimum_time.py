"""The yardstick for a step: the least time in which the motor could make it."""

import math

from ..spec.simulation.plant import Plant


def minimum_time(plant: Plant, current_limit_a: float, distance_rad: float) -> float:
    """For a rigid motor with its Coulomb friction and no inductance: full current until the supply
    limits it, then full braking to rest on the target. Braking takes no help from the back-EMF, so
    a motor whose supply cannot reach its current limit can beat this by a little."""
    constant, inertia = plant.torque_constant_nm_per_a, plant.inertia_kg_m2
    resistance, supply, friction = plant.resistance_ohm, plant.supply_v, plant.friction_nm
    current = plant.amplifier_a or min(current_limit_a, supply / resistance)
    if constant * current <= friction:
        return math.inf
    acceleration = (constant * current - friction) / inertia
    deceleration = (constant * current + friction) / inertia
    if plant.amplifier_a:  # an ideal one has no supply to run out of
        return math.sqrt(2 * abs(distance_rad) * (1 / acceleration + 1 / deceleration))
    corner_speed = (supply - resistance * current) / constant
    final_speed = (supply - resistance * friction / constant) / constant
    time_constant = resistance * inertia / constant**2

    def move(driving_s: float) -> tuple[float, float]:
        """The distance and the time of a move that starts to brake after `driving_s`."""
        ramp_s = min(driving_s, corner_speed / acceleration)
        speed, distance = acceleration * ramp_s, acceleration * ramp_s**2 / 2
        gained = (final_speed - speed) * -math.expm1((ramp_s - driving_s) / time_constant)
        distance += final_speed * (driving_s - ramp_s) - gained * time_constant
        speed += gained
        return distance + speed**2 / (2 * deceleration), driving_s + speed / deceleration

    early, late = 0.0, time_constant
    while move(late)[0] < abs(distance_rad):
        late *= 2
    for _ in range(60):
        middle = (early + late) / 2
        early, late = (middle, late) if move(middle)[0] < abs(distance_rad) else (early, middle)
    return move(early)[1]
