"""What a sensor allows: its top speed, and how hard a law can be tuned on it."""

import math

from ..spec.axis_build import Sensor
from ..spec.formats import COUNTS_PER_LINE
from ..spec.machine import Axis
from .tuning_rule import FINE_SENSOR, Rule

MAX_COUNTS_PER_CYCLE = 1000  # half of what a cycle's motion can hold
_OBSERVER_PER_REFERENCE = 0.1  # a vernier's reading is as old as the reference's last period
_COUNTED = Rule(0.4, 0.05, 0.38, 0.11, 0.6, reach=0, linear=3.0)


def rule_for(axis: Axis) -> Rule:
    return _COUNTED if axis.encoder.kind is Sensor.QUADRATURE else FINE_SENSOR


def fastest_observer(axis: Axis) -> float:
    """In rad/s."""
    if axis.encoder.kind is Sensor.VERNIER and axis.encoder.reference_hz:
        return _OBSERVER_PER_REFERENCE * axis.encoder.reference_hz
    return math.inf


def filter_clocks(axis: Axis, clock_hz: int) -> int:
    return math.ceil(axis.encoder.filter_ns * clock_hz / 1e9)


def sensor_top_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """In rad/s, with room for uneven edges and for the overspeed fault to act first."""
    edges_per_s = clock_hz / (filter_clocks(axis, clock_hz) + 1)
    counts_per_edge = 1 if axis.encoder.kind is Sensor.QUADRATURE else COUNTS_PER_LINE / 2
    counts_per_s = min(0.6 * edges_per_s * counts_per_edge, MAX_COUNTS_PER_CYCLE / cycle_s)
    return counts_per_s / axis.encoder.counts_per_rad


def free_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """The top speed if the file sets none: where the back-EMF meets the supply, or the sensor's."""
    no_load = axis.drive.supply_v / axis.motor.torque_constant_nm_per_a
    return min(no_load, sensor_top_speed(axis, clock_hz, cycle_s))
