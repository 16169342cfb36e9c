"""Several boards that share a tick and a fault ring, as one machine."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..spec.errors import InputError, ServoError
from ..spec.faults import Command, State
from ..spec.machine.schema import Machine
from ..spec.pins import has_pin
from .axis import Axis
from .controller import Controller
from .group import Planner, ServoGroup
from .motion import PathState, PathTable, Plan, Profile, read_path
from .motion.streaming import Motion, Share, SplitStartError
from .ring import Ring
from .servo import FaultError, Servo
from .session import Session
from .shaft import Shaft


def check_machines(machines: Sequence[Machine]) -> None:
    """Refuse machine files that cannot work together."""
    if len(machines) < 2:
        raise InputError(f"give two boards or more, not {len(machines)}; for one, use connect")
    owners: dict[str, int] = {}
    for number, machine in enumerate(machines, 1):
        if not has_pin(machine.pins, "fault_in"):
            raise InputError(
                f"board {number}: pins.fault_in: missing; boards that work together need a fault "
                "ring, so give each a fault_in and a fault_out"
            )
        if (rate := machine.controller.rate_hz) != (first := machines[0].controller.rate_hz):
            raise InputError(
                f"board {number}: controller.rate_hz: {rate:g} is not board 1's; use {first:g}"
            )
        for index, axis in enumerate(machine.axis):
            if (owner := owners.setdefault(axis.name.casefold(), number)) != number:
                raise InputError(
                    f"board {number}: axis[{index}].name: {axis.name!r} is taken on board {owner}; "
                    "use another name"
                )
    if (leaders := sum(not has_pin(machine.pins, "tick_in") for machine in machines)) != 1:
        raise InputError(
            f"pins.tick_in: {leaders} boards are without one; give it to all but one, the leader"
        )


class Boards(Mapping[str, Axis]):
    """The axes of several boards by name, and each board's `controllers`. Made by `connect_boards`.

    The methods are `Controller`'s, for the axes of all the boards.
    """

    def __init__(self, controllers: Sequence[Controller]) -> None:
        self.controllers = tuple(controllers)
        self._sessions = sessions = [controller.session for controller in controllers]
        check_machines([session.machine for session in sessions])
        self._ring = Ring(sessions)
        self._axes = {name: axis for controller in controllers for name, axis in controller.items()}
        self._servos = [servo for own in controllers for servo in own._servos]  # noqa: SLF001
        axes = [axis for session in sessions for axis in session.machine.axis]
        self._machine = sessions[0].machine.model_copy(update={"axis": axes})
        self._offsets: dict[Session, int] = {}
        for session in sessions:
            session.companions = [s for s in sessions if s is not session and not s.real_time]
        self._align()

    def __getitem__(self, name: str) -> Axis:
        return self._axes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._axes)

    def __len__(self) -> int:
        return len(self._axes)

    def enable(self) -> None:
        """Power every motor, and hold it where it is. If all were off, it first tests the ring."""
        for servo in self._servos:
            if fault := servo.state()[1]:
                raise FaultError(servo.name, fault)
        self._align()
        for controller in self.controllers:
            controller.enable()

    def move(self, positions_rad: Mapping[str, float], *, profile: str = "s-curve") -> Motion:
        """Move the named axes so that they start on the same tick, and arrive together."""
        positions_rad = self._machine.for_motors(positions_rad)
        return self._named(positions_rad).move(list(positions_rad.values()), profile)

    def follow(
        self,
        path: PathTable | str | os.PathLike[str],
        *,
        time: str = "absolute",
        linear: bool = False,
    ) -> Motion:
        """Follow a table of points, or a path file, from the same tick on every board."""
        table = path if isinstance(path, PathTable) else read_path(path, self._machine, time)
        table = replace(table, positions_rad=self._machine.for_motors(table.positions_rad))
        return self._named(table.positions_rad).follow(table, linear)

    def wait(self, timeout_s: float = 10) -> None:
        """`Axis.wait` for every axis that is running or has a fault."""
        for controller in self.controllers:
            controller.wait(timeout_s)

    def sleep(self, seconds: float) -> None:
        """Let the boards' time pass."""
        self.controllers[0].sleep(seconds)

    def stop(self) -> None:
        """Stop every axis, and wait until all are off. A lost link does not hold the others up."""
        for servo in self._servos:
            with suppress(ServoError):  # it is raised again below
                servo.command(Command.STOP)
        for controller in self.controllers:
            controller.stop()

    def clear(self) -> None:
        """Forget every latched fault."""
        self._offsets = self._offsets if self._is_running() else {}  # a tick may have slipped
        for controller in self.controllers:
            controller.clear()
        self._align()

    def _is_running(self) -> bool:
        return any(servo.state()[0] is State.RUNNING for servo in self._servos)

    def _align(self) -> None:
        """Only while every axis is off and has no fault, since it opens the ring."""
        if not any(any(servo.state()) for servo in self._servos):
            self._offsets = {}
            self._offsets = dict(zip(self._sessions, self._ring.offsets(), strict=True))

    def _named(self, names: Iterable[str]) -> ServoGroup:
        group = ServoGroup(self._servos).named(names)
        if len({servo.session for servo in group}) == 1:
            return group
        if not self._offsets:
            raise ServoError("the boards' cycles are not related yet; stop, clear and enable them")
        return _SpanningGroup(group, self._offsets)


class _SpanningGroup(ServoGroup):
    """Servos of several boards that start a plan on the same tick."""

    def __init__(self, servos: Iterable[Servo], offsets: Mapping[Session, int]) -> None:
        super().__init__(servos)
        self._offsets = offsets
        self._by_board: dict[Session, list[Servo]] = {}
        for servo in self:
            self._by_board.setdefault(servo.session, []).append(servo)

    def replace_motion(self, plan_from: Planner) -> Motion:
        """A board with a shaft that is far from its path, or tracks a stream, first halts."""
        self._take_control()
        shafts = [Shaft.of(servo) for servo in self]
        astray = [s for s in shafts if s.is_far or s.servo.session.tracker.follows(s.servo.index)]
        if astray:  # a command that is refused must leave the motion as it is
            plan_from([servo.limits for servo in self], [PathState(s.position) for s in shafts])
        for board in {shaft.servo.session for shaft in astray}:
            ServoGroup(own := self._by_board[board]).jog([0] * len(own), Profile.TRAPEZOID)
        return self._start(plan_from)

    def _start(self, plan_from: Planner) -> Motion:
        (first, own), *rest = self._by_board.items()
        others = [
            Share(
                board.streamer,
                [s.index for s in servos],
                self._offsets[board] - self._offsets[first],
            )
            for board, servos in rest
        ]
        try:
            motion = first.streamer.start(
                [servo.index for servo in own], partial(self._plan, plan_from), others
            )
        except SplitStartError:
            self.stop()
            raise
        self.require_running()
        return motion

    def _plan(self, plan_from: Planner, starts: list[PathState]) -> Plan:
        """`starts` go board by board."""
        servos = (servo for own in self._by_board.values() for servo in own)
        states = dict(zip(servos, starts, strict=True))
        return plan_from([servo.limits for servo in self], [states[servo] for servo in self])
