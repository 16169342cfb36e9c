"""One axis of a connected board, in SI units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..spec.errors import InputError, ServoError
from ..spec.faults import ADVICE, Command, Fault, State
from ..spec.formats import DISTANCE, PATH_POSITION, PATH_RATE, POSITION, UNIT
from ..spec.laws import AxisTuning, Law
from .homing import home
from .motion import Limits, PathState, Plan, limits_for, plan_move, plan_speed
from .motion.limits import FARTHEST_RAD
from .motion.streaming import Motion
from .session import Session

_POLL_S, _LONG_POLL_S = 0.002, 0.05


class FaultError(ServoError):
    """An axis has a latched fault. `Axis.clear` forgets it."""

    def __init__(self, axis: str, fault: Fault) -> None:
        super().__init__(f"axis {axis}: fault {fault.label}: {ADVICE[fault]}")
        self.axis = axis
        self.fault = fault


class SettlingError(ServoError, TimeoutError):
    """The shaft did not reach its target in time."""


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


def check_law(name: str, law: Law, *, position: bool) -> None:
    """Refuse a position, or else a speed, for a law that would ignore it."""
    if law is Law.TORQUE or (position and law is Law.SPEED):
        wanted = "position" if position else "speed"
        raise InputError(f"axis {name}: the {law.name.lower()} law cannot follow a {wanted}")


def check_speed(design: AxisTuning, speed_rad_s: float) -> None:
    if not abs(speed_rad_s) <= (top := design.top_speed_rad_s):
        raise InputError(f"{speed_rad_s:g} rad/s is out of range; use {-top:g} to {top:g}")


class Axis:
    """Made by `connect`. A command returns as soon as it has taken effect, unless it waits."""

    def __init__(self, session: Session, index: int) -> None:
        description = session.machine.axis[index]
        self.name = description.name
        self._session = session
        self._device = session.device
        self._sleep = session.sleep
        self._index = index
        self._design = session.settings.designs[index]
        self._law = description.control.code
        self._limits = limits_for(description, self._design)
        self._speed_unit = session.settings.speed_unit(index, description)
        self._cycle_s = session.clock.cycle_s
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
        """Brake, turn the bridge off, and wait for that.

        Along a path it keeps to the acceleration limit; a bare step stops at full current.
        """
        self._command(Command.STOP)
        while self._state()[0] is State.STOPPING:
            self._sleep(_POLL_S)

    def clear(self) -> None:
        """Forget a latched fault, once its reaction is over. The axis stays off until enabled."""
        if self._state()[1]:
            self.stop()
            self._command(Command.CLEAR)

    def set_position(self, position_rad: float) -> None:
        """Call the shaft's present place `position_rad`. The axis must not be running.

        With edge timing that is the middle of its count: where a coasting shaft came to rest
        within it is not known, and targets on an edge would be held less well.
        """
        if not abs(position_rad) <= FARTHEST_RAD:
            raise InputError(f"{position_rad:g} rad is out of range; use ±{FARTHEST_RAD:g}")
        if self._state()[0] is State.RUNNING:
            raise ServoError(f"axis {self.name} is running; stop it before setting its position")
        raw = POSITION.encode(position_rad * self._counts_per_rad)
        target = raw << PATH_POSITION.fraction - POSITION.fraction
        self._device.write(self._index, {"position": raw, "target": target, "fraction": 0})

    def move(self, position_rad: float, *, profile: str = "s-curve") -> Motion:
        """Go to a position within the limits, by an "s-curve" or a "trapezoid".

        It takes over smoothly from whatever the axis is doing.
        """
        return move_together({self: position_rad}, profile)

    def jog(self, speed_rad_s: float, *, profile: str = "s-curve") -> Motion:
        """Ramp to a steady speed within the limits. A speed of 0 halts the axis, and holds it."""
        return start_plan(
            [self],
            lambda limits, starts: plan_speed(
                limits, starts, [speed_rad_s], self._cycle_s, profile
            ),
        )

    def step(self, position_rad: float) -> None:
        """Go to a position as fast as the current and the speed limit allow, with no profile."""
        check_law(self.name, self._law, position=True)
        self._impose(target=self._limits.raw_target(position_rad), velocity=0)

    def step_speed(self, speed_rad_s: float) -> None:
        """Move the target at a steady speed from now on, with no ramp. The shaft catches it up."""
        check_law(self.name, self._law, position=False)
        check_speed(self._design, speed_rad_s)
        self._impose(velocity=PATH_RATE.encode(speed_rad_s * self._counts_per_rad * self._cycle_s))

    def push(self, current_a: float) -> None:
        """Ask for a current, until the next call. The axis's law must be "torque"."""
        if self._law is not Law.TORQUE:
            raise InputError(f'axis {self.name}: only the law "torque" takes a current')
        if not abs(current_a) <= (limit := self._design.current_a):
            raise InputError(f"{current_a:g} A is out of range; use {-limit:g} to {limit:g}")
        self._require_running()
        self._device.write(self._index, {"torque": UNIT.encode(current_a / limit)})

    def set_law(self, law: str) -> None:
        """Change to another of `control.law`'s laws, with no bump if the axis is holding."""
        if (code := Law.__members__.get(law.upper())) is None:
            names = ", ".join(code.name.lower() for code in Law)
            raise InputError(f"law: {law!r} is not allowed; use one of {names}")
        self._device.write(self._index, {"law": code})
        self._law = code

    def home(self) -> None:
        """Enable the axis, find its limit switch or its index, and set its position from that."""
        home(self, self._session, self._index)

    def wait(self, timeout_s: float = 10, *, within_rad: float | None = None) -> None:
        """Wait for the end of a move, a ramp or a path, and then for the shaft to keep to its
        target: by default within one count. `timeout_s` is for that second part alone."""
        streamer, clock = self._session.streamer, self._session.clock
        self._require_running()
        while left := streamer.cycles_left(self._index):
            self._sleep(min(left * self._cycle_s, _LONG_POLL_S))
            self._require_running()

        tolerance = (within_rad or 1 / self._counts_per_rad) * (1 + 1e-9)
        deadline = clock.now() + clock.cycles(timeout_s)
        while True:
            self._sleep(_POLL_S)
            raw = self._device.read(self._index, "error", "speed", "path_speed")
            self._require_running()
            error = DISTANCE.decode(raw["error"]) / self._counts_per_rad
            drift = UNIT.decode(raw["speed"] - raw["path_speed"]) * self._speed_unit
            if abs(error) <= tolerance and abs(drift) < self._design.knee_rad_s:
                return
            if clock.now() > deadline:
                raise SettlingError(
                    f"axis {self.name} is still {error:.4g} rad off after {timeout_s:g} s"
                )

    def _impose(self, **accumulators: int) -> None:
        """Set the path directly, in one frame, in place of any that the queue was giving."""
        self._require_running()
        self._session.streamer.forget(self._index)
        self._device.write(
            self._index, {**accumulators, "acceleration": 0, "jerk": 0, "row_cycles": 0}
        )

    def _command(self, command: Command) -> None:
        self._device.write(self._index, {"command": command})
        if command is not Command.ENABLE:
            self._session.streamer.forget(self._index)

    def _state(self) -> tuple[State, Fault]:
        raw = self._device.read(self._index, "state", "fault")
        return State(raw["state"]), Fault(raw["fault"])

    def _require_running(self) -> None:
        state, fault = self._state()
        if fault:
            raise FaultError(self.name, fault)
        if state is not State.RUNNING:
            raise ServoError(f"axis {self.name} is {state.name.lower()}; enable it first")


def start_plan(
    axes: Sequence[Axis], plan_from: Callable[[list[Limits], list[PathState]], Plan]
) -> Motion:
    """Run the plan that `plan_from` makes of the axes' limits and present states."""
    for axis in axes:
        check_law(axis.name, axis._law, position=False)
        axis._require_running()
    limits, streamer = [axis._limits for axis in axes], axes[0]._session.streamer
    motion = streamer.start([axis._index for axis in axes], partial(plan_from, limits))
    for axis in axes:
        axis._require_running()
    return motion


def move_together(positions_rad: Mapping[Axis, float], profile: str) -> Motion:
    axes, targets = list(positions_rad), list(positions_rad.values())
    return start_plan(
        axes, lambda limits, starts: plan_move(limits, starts, targets, axes[0]._cycle_s, profile)
    )
