"""What a sensor allows: its top speed, and how fast an observer can read it."""

import math

from ...spec.build import Sensor
from ...spec.machine.schema import Axis

MAX_COUNTS_PER_CYCLE = 1000  # half of what a cycle's motion can hold
_OBSERVER_PER_REFERENCE = 0.1  # a vernier's reading is as old as the reference's last period
_PAIR_SPEED = 0.3  # with no absolute train: of the speed at which the vernier train stalls


def fastest_observer(axis: Axis) -> float:
    """In rad/s."""
    if axis.encoder.kind.has_reference and axis.encoder.reference_hz:
        return _OBSERVER_PER_REFERENCE * axis.encoder.reference_hz
    return math.inf


def filter_clocks(axis: Axis, clock_hz: int) -> int:
    return math.ceil(axis.encoder.filter_ns * clock_hz / 1e9)


def sensor_top_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """In rad/s, with room for uneven edges and for the overspeed fault to act first."""
    encoder, kind = axis.encoder, axis.encoder.kind
    edges_per_s = 0.6 * clock_hz / (filter_clocks(axis, clock_hz) + 1)
    counts_per_s = edges_per_s * (kind.counts_per_line / 2 if kind.has_reference else 1)
    if encoder.reference_hz and kind in (Sensor.RESOLVER, Sensor.INTERFEROMETER):
        counts_per_s = min(counts_per_s, _PAIR_SPEED * encoder.reference_hz * kind.counts_per_line)
    return min(counts_per_s, MAX_COUNTS_PER_CYCLE / cycle_s) / encoder.counts_per_rad


def free_speed(axis: Axis, clock_hz: int, cycle_s: float) -> float:
    """The top speed if the file sets none: where the back-EMF meets the supply, or the sensor's."""
    no_load = (
        axis.drive.max_voltage_share * axis.drive.supply_v / axis.motor.torque_constant_nm_per_a
    )
    return min(no_load, sensor_top_speed(axis, clock_hz, cycle_s))
