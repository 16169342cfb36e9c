"""One axis of a connected board, in SI units."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..spec import machine
from ..spec.errors import InputError, ServoError
from ..spec.faults import ADVICE, Command, Fault, State
from ..spec.formats import DISTANCE, PATH_POSITION, PATH_RATE, POSITION, UNIT
from ..spec.law import SwitchingDesign
from .device import Device

_POLL_S = 0.002
_FARTHEST_RAD = 1e9  # where a float still resolves a small part of a count


class FaultError(ServoError):
    """An axis has a latched fault. `Axis.clear` forgets it."""

    def __init__(self, axis: str, fault: Fault) -> None:
        super().__init__(f"axis {axis}: fault {fault.label}: {ADVICE[fault]}")
        self.axis = axis
        self.fault = fault


@dataclass(frozen=True)
class AxisStatus:
    state: State
    fault: Fault
    fault_cycle: int | None  # the control cycle in which the fault arose
    cycle: int
    position_rad: float
    error_rad: float  # position less target
    speed_rad_s: float  # the observer's
    current_a: float  # the modelled one
    duty: float


def check_position(axis: machine.Axis, position_rad: float) -> None:
    low, high = axis.limits.lowest_rad, axis.limits.highest_rad
    low, high = (-_FARTHEST_RAD, _FARTHEST_RAD) if low is None or high is None else (low, high)
    if not low <= position_rad <= high:
        raise InputError(f"{position_rad:g} rad is out of range; use {low:g} to {high:g}")


def check_speed(design: SwitchingDesign, speed_rad_s: float) -> None:
    if not abs(speed_rad_s) <= (top := design.top_speed_rad_s):
        raise InputError(f"{speed_rad_s:g} rad/s is out of range; use {-top:g} to {top:g}")


class Axis:
    """Made by `connect`. Commands return at once unless they say that they wait."""

    def __init__(
        self,
        device: Device,
        index: int,
        description: machine.Axis,
        design: SwitchingDesign,
        speed_unit: float,
        cycle_s: float,
        sleep: Callable[[float], None],
    ) -> None:
        self.name = description.name
        self._device = device
        self._index = index
        self._description = description
        self._design = design
        self._speed_unit = speed_unit
        self._cycle_s = cycle_s
        self._sleep = sleep
        self._counts_per_rad = description.encoder.counts_per_rad

    def status(self) -> AxisStatus:
        names = ("state", "fault", "cycle", "fault_cycle", "position", "error", "current", "duty")
        raw = self._device.read(self._index, *names, "speed")
        state, fault = State(raw["state"]), Fault(raw["fault"])
        powered = state in (State.RUNNING, State.STOPPING)
        return AxisStatus(
            state=state,
            fault=fault,
            fault_cycle=raw["fault_cycle"] if fault else None,
            cycle=raw["cycle"],
            position_rad=POSITION.decode(raw["position"]) / self._counts_per_rad,
            error_rad=DISTANCE.decode(raw["error"]) / self._counts_per_rad,
            speed_rad_s=UNIT.decode(raw["speed"]) * self._speed_unit,
            current_a=UNIT.decode(raw["current"]) * self._design.current_a * powered,
            duty=UNIT.decode(raw["duty"]) * powered,
        )

    def enable(self) -> None:
        """Power the motor, and hold it where it is."""
        self._command(Command.ENABLE)
        self._require_running()

    def disable(self) -> None:
        """Turn the bridge off at once. The shaft coasts."""
        self._command(Command.DISABLE)

    def stop(self) -> None:
        """Brake at full current, turn the bridge off, and wait for that."""
        self._command(Command.STOP)
        while self._state()[0] is State.STOPPING:
            self._sleep(_POLL_S)

    def clear(self) -> None:
        """Forget a latched fault, once its reaction is over. The axis stays off until enabled."""
        if self._state()[1]:
            self.stop()
            self._command(Command.CLEAR)

    def set_position(self, position_rad: float) -> None:
        """Call the shaft's present place `position_rad`. The axis must not be running."""
        if not abs(position_rad) <= _FARTHEST_RAD:
            raise InputError(f"{position_rad:g} rad is out of range; use ±{_FARTHEST_RAD:g}")
        if self._state()[0] is State.RUNNING:
            raise ServoError(f"axis {self.name} is running; stop it before setting its position")
        raw = POSITION.encode(position_rad * self._counts_per_rad)
        target = raw << PATH_POSITION.fraction - POSITION.fraction
        self._device.write(self._index, {"position": raw, "target": target})

    def step(self, position_rad: float) -> None:
        """Go to a position as fast as the current and the speed limit allow."""
        check_position(self._description, position_rad)
        self._require_running()
        target = PATH_POSITION.encode(position_rad * self._counts_per_rad)
        self._device.write(
            self._index, {"target": target, "velocity": 0, "acceleration": 0, "jerk": 0}
        )

    def step_speed(self, speed_rad_s: float) -> None:
        """Move the target at a steady speed from now on. The shaft catches it up."""
        check_speed(self._design, speed_rad_s)
        self._require_running()
        velocity = PATH_RATE.encode(speed_rad_s * self._counts_per_rad * self._cycle_s)
        self._device.write(self._index, {"velocity": velocity, "acceleration": 0, "jerk": 0})

    def wait(self, timeout_s: float = 60, *, within_rad: float | None = None) -> None:
        """Wait until the shaft rests on its target, by default within one count."""
        tolerance = (within_rad or 1 / self._counts_per_rad) * (1 + 1e-9)
        deadline = math.ceil(timeout_s / self._cycle_s)
        first = self.status().cycle
        while True:
            self._sleep(_POLL_S)
            self._require_running()
            now = self.status()
            if abs(now.error_rad) <= tolerance and abs(now.speed_rad_s) < self._design.knee_rad_s:
                return
            if (now.cycle - first) % (1 << 32) > deadline:
                raise TimeoutError(
                    f"axis {self.name} is {now.error_rad:.4g} rad off after {timeout_s:g} s"
                )

    def _command(self, command: Command) -> None:
        self._device.write(self._index, {"command": command})

    def _state(self) -> tuple[State, Fault]:
        raw = self._device.read(self._index, "state", "fault")
        return State(raw["state"]), Fault(raw["fault"])

    def _require_running(self) -> None:
        state, fault = self._state()
        if fault:
            raise FaultError(self.name, fault)
        if state is not State.RUNNING:
            raise ServoError(f"axis {self.name} is {state.name.lower()}; enable it first")
