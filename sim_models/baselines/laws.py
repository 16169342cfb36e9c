"""The baselines' feedback laws. Their output is an acceleration.

Gains are in units of the law's own cycle, so that one range of each serves every motor.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...spec.machine.schema import Axis
from .rig import Lanes, Rig, clamp


class Reference(NamedTuple):
    """What the planner gives at a tick."""

    position: Lanes
    mean_speed: Lanes  # over the last cycle
    feedforward: Lanes  # acceleration and friction, for the cycle in which the output will act


class Law(ABC):
    NAME: ClassVar[str]
    CYCLE_S: ClassVar[float]
    DELAY_CYCLES: ClassVar[int]  # from a sample until the output that it leads to acts
    GAINS: ClassVar[dict[str, tuple[float, float]]]  # each one's range

    def __init__(self, axis: Axis, gains: Mapping[str, Lanes], lanes: int) -> None:
        torque = axis.motor.torque_constant_nm_per_a * axis.drive.current_limit_a
        self._most = torque / axis.motor.inertia_kg_m2
        self._count_rad = 1 / axis.encoder.counts_per_rad
        self._gains = gains
        self._integral = np.zeros(lanes)

    @abstractmethod
    def step(self, rig: Rig, reference: Reference) -> Lanes:
        """The output for one cycle. Of `rig`, it reads only the encoder."""

    def _integrate(self, direct: Lanes, increment: Lanes) -> Lanes:
        """Add the integral, which stops while it would deepen a saturation."""
        output = direct + self._integral + increment
        winding_up = (abs(output) > self._most) & (output * increment > 0)
        self._integral = self._integral + np.where(winding_up, 0, increment)
        return output


class Pid(Law):
    """A PID on whole counts. Its speed is the distance between edges over the time between them.

    Like a PC's servo thread, it reads, computes and writes at the start of one period. The time
    that this takes is left out, in its favour.
    """

    NAME = "1 kHz PID baseline"
    CYCLE_S = 1e-3
    DELAY_CYCLES = 0
    GAINS = {"kp": (0.01, 2.0), "ki": (1e-4, 1.0), "kd": (0.1, 2.0)}  # noqa: RUF012

    def __init__(self, axis: Axis, gains: Mapping[str, Lanes], lanes: int) -> None:
        super().__init__(axis, gains, lanes)
        self.speed, self._edge_rad = np.zeros((2, lanes))
        self._edge_s = np.full(lanes, -1.0)

    def step(self, rig: Rig, reference: Reference) -> Lanes:
        # With no new edge, the shaft cannot have moved by more than a count since the last.
        speed = clamp(self.speed, self._count_rad / np.maximum(rig.time_s - rig.edge_s, 1e-9))
        between = rig.edge_s - self._edge_s
        self.speed = np.divide(rig.edge_rad - self._edge_rad, between, speed, where=between > 0)
        self._edge_rad, self._edge_s = rig.edge_rad, rig.edge_s

        gains, cycle = self._gains, self.CYCLE_S
        error = (reference.position - rig.measured) / cycle**2
        damping = gains["kd"] * (reference.mean_speed - self.speed) / cycle
        direct = reference.feedforward + gains["kp"] * error + damping
        return self._integrate(direct, gains["ki"] * error)


class Cascade(Law):
    """A proportional position loop round a PI speed loop, both on a second-order tracking
    observer. The observer follows the difference from the plan, so it does not lag on a ramp."""

    NAME = "8 kHz cascade baseline"
    CYCLE_S = 125e-6
    DELAY_CYCLES = 1  # a drive loads its PWM at the next tick
    GAINS = {  # noqa: RUF012
        "position": (3e-3, 0.5),
        "speed": (0.02, 1.0),
        "integral": (1e-4, 0.2),  # over `speed`
        "observer": (0.05, 1.0),  # the share of an innovation that goes into its position
        "observer_speed": (2e-3, 1.0),  # and into its speed
    }

    def __init__(self, axis: Axis, gains: Mapping[str, Lanes], lanes: int) -> None:
        super().__init__(axis, gains, lanes)
        self._error, self._drift = np.zeros((2, lanes))  # the drift is the error's, in a cycle

    def step(self, rig: Rig, reference: Reference) -> Lanes:
        gains, expected = self._gains, self._error + self._drift
        innovation = reference.position - rig.measured - expected
        self._error = expected + gains["observer"] * innovation
        self._drift = self._drift + gains["observer_speed"] * innovation

        push = gains["speed"] * (gains["position"] * self._error + self._drift) / self.CYCLE_S**2
        return self._integrate(reference.feedforward + push, gains["integral"] * push)
