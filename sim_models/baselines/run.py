"""A baseline in a closed loop."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...spec.machine.schema import Axis
from .laws import Law, Reference
from .planner import Trapezoid
from .rig import STEP_S, Lanes, Rig


class Record(NamedTuple):
    """A row for each instant of `time_s`, and a column for each lane."""

    time_s: Lanes
    target_rad: Lanes
    shaft_rad: Lanes
    shaft_rad_s: Lanes
    current_a: Lanes

    def part(self, lanes: slice) -> "Record":
        return Record(self.time_s, *(values[:, lanes] for values in self[1:]))


def run(
    axis: Axis,
    kind: type[Law],
    settings: Mapping[str, Lanes],
    plan: Trapezoid,
    load_nm: Callable[[float], Lanes | float],
    duration_s: float,
) -> Record:
    """A law's output acts `DELAY_CYCLES` after the tick that it was computed for.

    So that the feedforward is on time, the target follows the plan by that delay and by
    `settings["current_lag_s"]`. The other settings are the law's gains.
    """
    motor, cycle, lanes = axis.motor, kind.CYCLE_S, len(plan.distance_rad)
    steps, per_cycle = round(duration_s / STEP_S), round(cycle / STEP_S)
    time_s = np.arange(steps, dtype=np.float64) * STEP_S
    delay_s = kind.DELAY_CYCLES * cycle
    delayed_s = np.asarray(time_s[:, None] - delay_s - settings["current_lag_s"], np.float64)
    targets, _ = plan.at(delayed_s)
    positions = targets[::per_cycle]
    mean_speeds = np.diff(positions, axis=0, prepend=0) / cycle
    _, speeds = plan.at(np.arange(len(positions) + 1, dtype=np.float64)[:, None] * cycle)
    moving = speeds[1:] + speeds[:-1] > 0
    fed = np.diff(speeds, axis=0) / cycle + moving * motor.friction_nm / motor.inertia_kg_m2

    rig, law = Rig(axis, lanes), kind(axis, settings, lanes)
    amps_per_output = motor.inertia_kg_m2 / motor.torque_constant_nm_per_a
    references = map(Reference, positions, mean_speeds, fed)
    angles, shaft_speeds, currents = np.empty((3, steps, lanes))
    demands = deque([np.zeros(lanes)] * kind.DELAY_CYCLES, kind.DELAY_CYCLES + 1)
    for step in range(steps):
        if step % per_cycle == 0:
            demands.append(law.step(rig, next(references)) * amps_per_output)
        angles[step], shaft_speeds[step] = rig.angle, rig.speed
        rig.step(demands[0], load_nm(step * STEP_S))
        currents[step] = rig.current
    return Record(time_s, targets, angles, shaft_speeds, currents)
