"""The host's handle on one axis of a board, and on several that act as one.

`Axis` and `Controller` are the public faces of these. Homing, identification and the simulator
work on them directly, since they also need the registers and the limits.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Self

from ..spec.errors import InputError, ServoError
from ..spec.faults import ADVICE, Command, Fault, State
from ..spec.formats import DISTANCE, PATH_POSITION, PATH_RATE, POSITION, UNIT
from ..spec.laws import POSITION_FREE_LAWS, AxisTuning, Law
from .motion import Limits, PathState, PathTable, Plan, limits_for, plan_move, plan_path, plan_speed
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
    error_rad: float  # position minus target
    speed_rad_s: float  # the observer's
    current_a: float  # the modelled one
    duty: float


def check_law(name: str, law: Law, *, position: bool) -> None:
    """Refuse a position, or else a speed, for a law that would ignore it."""
    if law is Law.TORQUE or (position and law in POSITION_FREE_LAWS):
        setpoint = "position" if position else "speed"
        raise InputError(f"axis {name}: the {law.label} law cannot follow a {setpoint}")


def check_speed(design: AxisTuning, speed_rad_s: float) -> None:
    if not abs(speed_rad_s) <= (top := design.top_speed_rad_s):
        raise InputError(f"{speed_rad_s:g} rad/s is out of range; use {-top:g} to {top:g}")


class Servo:
    """One motor with its sensor and its loop: registers, state, setpoints.

    It keeps the units and the limits of the settings that it was made under. Methods that `Axis`
    also has are documented there.
    """

    def __init__(self, session: Session, index: int) -> None:
        self.session, self.index = session, index
        self.description = description = session.machine.axis[index]
        self.name = description.name
        self.design = session.settings.designs[index]
        self.law = description.control.code
        self.limits = limits_for(description, self.design)
        self.counts_per_rad = description.encoder.counts_per_rad
        self.speed_unit_rad_s = session.settings.speed_unit(index, description)

    # Registers, as raw integers

    def read(self, *names: str) -> dict[str, int]:
        return self.session.device.read(self.index, *names)

    def read_one(self, name: str) -> int:
        return self.read(name)[name]

    def write(self, values: Mapping[str, int]) -> None:
        self.session.device.write(self.index, values)

    @contextmanager
    def overriding(self, **values: int) -> Iterator[None]:
        """Give registers other values, and then those that they had."""
        before = self.read(*values)
        self.write(values)
        try:
            yield
        finally:
            self.write(before)

    def raw_position(self, position_rad: float) -> int:
        return POSITION.encode(position_rad * self.counts_per_rad)

    # The supervisor

    def state(self) -> tuple[State, Fault]:
        raw = self.read("state", "fault")
        return State(raw["state"]), Fault(raw["fault"])

    def status(self) -> AxisStatus:
        names = ("state", "fault", "cycle", "fault_cycle", "position", "error", "current", "duty")
        raw = self.read(*names, "speed")
        state, fault = State(raw["state"]), Fault(raw["fault"])
        powered = state in (State.RUNNING, State.STOPPING)
        return AxisStatus(
            state=state,
            fault=fault,
            fault_cycle=raw["fault_cycle"] if fault else None,
            cycle=raw["cycle"],
            position_rad=POSITION.decode(raw["position"]) / self.counts_per_rad,
            error_rad=DISTANCE.decode(raw["error"]) / self.counts_per_rad,
            speed_rad_s=UNIT.decode(raw["speed"]) * self.speed_unit_rad_s,
            current_a=UNIT.decode(raw["current"]) * self.design.current_a * powered,
            duty=UNIT.decode(raw["duty"]) * powered,
        )

    def require_running(self) -> None:
        state, fault = self.state()
        if fault:
            raise FaultError(self.name, fault)
        if state is not State.RUNNING:
            raise ServoError(f"axis {self.name} is {state.name.lower()}; enable it first")

    def command(self, command: Command) -> None:
        """Send it, without waiting for its effect."""
        self.write({"command": command})
        if command is Command.ENABLE:
            self.session.keep_alive()
        else:
            self.session.streamer.forget(self.index)

    def enable(self) -> None:
        self.command(Command.ENABLE)
        self.require_running()

    def disable(self) -> None:
        self.command(Command.DISABLE)

    def stop(self) -> None:
        self.command(Command.STOP)
        while self.state()[0] is State.STOPPING:
            self.session.sleep(_POLL_S)

    def clear(self) -> None:
        if self.state()[1]:
            self.stop()
            self.command(Command.CLEAR)

    # Position and law

    def preset(self, position: int, **others: int) -> None:
        """Give the shaft and its target one raw position, in one frame with `others`."""
        target = position << PATH_POSITION.fraction - POSITION.fraction
        self.write({"position": position, "target": target, **others})

    def set_position(self, position_rad: float) -> None:
        if not abs(position_rad) <= FARTHEST_RAD:
            raise InputError(f"{position_rad:g} rad is out of range; use ±{FARTHEST_RAD:g}")
        if self.state()[0] is State.RUNNING:
            raise ServoError(f"axis {self.name} is running; stop it before setting its position")
        self.preset(self.raw_position(position_rad), fraction=0)

    def set_law(self, law: str) -> None:
        if (code := Law.__members__.get(law.upper())) is None:
            names = ", ".join(code.label for code in Law)
            raise InputError(f"law: {law!r} is not allowed; use one of {names}")
        if code not in self.session.board.build.laws:
            raise InputError(f"law: the {code.label} law is not built; add it to controller.laws")
        self.write({"law": code})
        self.law = code

    # Setpoints with no profile. `ServoGroup` has those with one.

    def take_control(self) -> None:
        """Comes before every setpoint: the axis must be running, and this host keeps it so."""
        self.require_running()
        self.session.keep_alive()

    def impose(self, **accumulators: int) -> None:
        """Set the path directly, in one frame, in place of any that the queue was giving."""
        self.take_control()
        self.session.streamer.forget(self.index)
        self.write({**accumulators, "acceleration": 0, "jerk": 0, "row_cycles": 0})

    def step(self, position_rad: float) -> None:
        check_law(self.name, self.law, position=True)
        self.impose(target=self.limits.raw_target(position_rad), velocity=0)

    def step_speed(self, speed_rad_s: float) -> None:
        check_law(self.name, self.law, position=False)
        check_speed(self.design, speed_rad_s)
        counts_per_cycle = speed_rad_s * self.counts_per_rad * self.session.clock.cycle_s
        self.impose(velocity=PATH_RATE.encode(counts_per_cycle))

    def push(self, current_a: float) -> None:
        if self.law is not Law.TORQUE:
            raise InputError(f'axis {self.name}: only the law "torque" takes a current')
        if not abs(current_a) <= (limit := self.design.current_a):
            raise InputError(f"{current_a:g} A is out of range; use {-limit:g} to {limit:g}")
        self.take_control()
        self.write({"torque": UNIT.encode(current_a / limit)})

    def wait(self, timeout_s: float = 10, *, within_rad: float | None = None) -> None:
        session, clock = self.session, self.session.clock
        self.require_running()
        while left := session.streamer.cycles_left(self.index):
            session.sleep(min(left * clock.cycle_s, _LONG_POLL_S))
            self.require_running()

        tolerance = (within_rad or 1 / self.counts_per_rad) * (1 + 1e-9)
        deadline = clock.now() + clock.cycles(timeout_s)
        while True:
            session.sleep(_POLL_S)
            raw = self.read("error", "speed", "path_speed")
            self.require_running()
            error = DISTANCE.decode(raw["error"]) / self.counts_per_rad
            drift = UNIT.decode(raw["speed"] - raw["path_speed"]) * self.speed_unit_rad_s
            if abs(error) <= tolerance and abs(drift) < self.design.knee_rad_s:
                return
            if clock.now() > deadline:
                raise SettlingError(
                    f"axis {self.name} is still {error:.4g} rad off after {timeout_s:g} s"
                )


class ServoGroup:
    """Servos of one board that start a plan in the same cycle, and stop together."""

    def __init__(self, servos: Iterable[Servo]) -> None:
        self._servos = {servo.name: servo for servo in servos}
        self._session = next(iter(self)).session
        self._cycle_s = self._session.clock.cycle_s

    @classmethod
    def of(cls, session: Session) -> Self:
        """All of the machine's, in the file's order."""
        return cls(Servo(session, index) for index in range(len(session.machine.axis)))

    def __iter__(self) -> Iterator[Servo]:
        return iter(self._servos.values())

    def named(self, names: Iterable[str]) -> "ServoGroup":
        if not (names := list(names)) or (set(names) - self._servos.keys()):
            raise InputError(f"the axes {names} are not allowed; use some of {list(self._servos)}")
        return ServoGroup(self._servos[name] for name in names)

    def take_over(self) -> None:
        """Stop whatever they were left doing, and set the board up for the session's machine."""
        session = self._session
        session.keep_alive()
        try:
            self.stop()
            session.configure()
            session.sleep(session.settings.settling_s)
        except BaseException:
            session.close()
            raise

    def stop(self) -> None:
        """All begin to brake before any is waited for."""
        for servo in self:
            servo.command(Command.STOP)
        for servo in self:
            servo.stop()

    def start(self, plan_from: Callable[[list[Limits], list[PathState]], Plan]) -> Motion:
        """Run the plan that `plan_from` makes of the servos' limits and present states."""
        for servo in self:
            check_law(servo.name, servo.law, position=False)
            servo.take_control()
        limits, indexes = [servo.limits for servo in self], [servo.index for servo in self]
        motion = self._session.streamer.start(indexes, partial(plan_from, limits))
        for servo in self:
            servo.require_running()
        return motion

    def move(self, positions_rad: Sequence[float], profile: str) -> Motion:
        return self.start(
            lambda limits, starts: plan_move(limits, starts, positions_rad, self._cycle_s, profile)
        )

    def jog(self, speeds_rad_s: Sequence[float], profile: str) -> Motion:
        return self.start(
            lambda limits, starts: plan_speed(limits, starts, speeds_rad_s, self._cycle_s, profile)
        )

    def follow(self, table: PathTable, linear: bool) -> Motion:
        return self.start(
            lambda limits, starts: plan_path(limits, starts, table, self._cycle_s, linear)
        )
