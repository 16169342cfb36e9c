"""A rigid motor with Coulomb friction, its current loop and its encoder."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...spec.machine.schema import Axis

Lanes: TypeAlias = NDArray[np.float64]

STEP_S = 125e-6  # of the current loop


def clamp(values: Lanes, limit: Lanes | float) -> Lanes:
    return np.minimum(np.maximum(values, -limit), limit)


class Rig:
    """The current loop is the best that its rate allows: it knows the true current and back-EMF,
    and chooses the mean voltage that meets the demand in one step, as far as the supply reaches.

    `current` is the mean over the last step. The encoder gives `measured`, the middle of the
    present count, and the place and the time of its last edge. Angle 0 is the middle of a count.
    """

    def __init__(self, axis: Axis, lanes: int) -> None:
        self._motor, self._drive = axis.motor, axis.drive
        self._count_rad = 1 / axis.encoder.counts_per_rad
        decay = STEP_S * axis.motor.resistance_ohm / axis.motor.inductance_h
        self._reached = -math.expm1(-decay)
        self._mean_reached = 1 - self._reached / decay
        self.time_s = 0.0
        self.angle, self.speed, self.current, self._flowing = np.zeros((4, lanes))
        self.measured, self.edge_rad, self.edge_s = np.zeros((3, lanes))
        self.edge_s -= 1  # long ago

    def step(self, demand_a: Lanes, load_nm: Lanes | float) -> None:
        """A positive load opposes forward motion."""
        before = self.angle
        self._conduct(clamp(demand_a, self._drive.current_limit_a))
        self._turn(self._motor.torque_constant_nm_per_a * self.current - load_nm)
        self.time_s += STEP_S
        self._count(before)

    def _conduct(self, demand_a: Lanes) -> None:
        motor = self._motor
        resistance = motor.resistance_ohm
        balanced = motor.torque_constant_nm_per_a * self.speed + resistance * self._flowing
        volts = balanced + (demand_a - self._flowing) * (resistance / self._reached)
        gap = (clamp(volts, self._drive.supply_v) - balanced) / resistance
        self.current = self._flowing + gap * self._mean_reached
        self._flowing = self._flowing + gap * self._reached

    def _turn(self, torque_nm: Lanes) -> None:
        """Friction takes what it can from the speed, but does not reverse it."""
        per_nm = STEP_S / self._motor.inertia_kg_m2
        free = self.speed + torque_nm * per_nm
        speed = free - clamp(free, self._motor.friction_nm * per_nm)
        self.angle = self.angle + (self.speed + speed) * (STEP_S / 2)
        self.speed = speed

    def _count(self, before: Lanes) -> None:
        measured = np.rint(self.angle / self._count_rad) * self._count_rad
        crossed, moved = measured != self.measured, self.angle - before
        edge = measured - np.copysign(self._count_rad / 2, moved)
        ago = np.divide(self.angle - edge, moved, out=np.zeros_like(moved), where=crossed)
        self.measured = measured
        self.edge_rad = np.where(crossed, edge, self.edge_rad)
        self.edge_s = np.where(crossed, self.time_s - ago * STEP_S, self.edge_s)
