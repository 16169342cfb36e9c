"""A connected board, set up for one machine."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from ..spec.errors import InputError, ServoError
from ..spec.faults import Command
from ..spec.machine.schema import Machine
from .axis import Axis, move_together, start_plan
from .link.client import Transport
from .motion import PathTable, plan_path, read_path
from .motion.streaming import Motion
from .scope.recorder import Scope
from .session import Session


class Controller(Mapping[str, Axis]):
    """The axes by name, and the `scope`. Made by `connect`."""

    def __init__(self, transport: Transport, machine: Machine, *, take_over: bool = True) -> None:
        self._session = session = Session(transport, machine)
        self._in_charge = take_over
        self._axes = {axis.name: Axis(session, index) for index, axis in enumerate(machine.axis)}
        self.scope = Scope(session)
        if not take_over:
            return
        try:
            self.stop()
            session.configure()
            self.sleep(session.settings.settling_s)
        except BaseException:
            session.close()
            raise

    def __getitem__(self, name: str) -> Axis:
        return self._axes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._axes)

    def __len__(self) -> int:
        return len(self._axes)

    def enable(self) -> None:
        """Power every motor, and hold it where it is."""
        for axis in self.values():
            axis.enable()

    def move(self, positions_rad: Mapping[str, float], *, profile: str = "s-curve") -> Motion:
        """Move the named axes so that they arrive together; from rest, along a straight line."""
        axes = self._named(positions_rad)
        return move_together(dict(zip(axes, positions_rad.values(), strict=True)), profile)

    def follow(
        self,
        path: PathTable | str | os.PathLike[str],
        *,
        time: str = "absolute",
        linear: bool = False,
    ) -> Motion:
        """Follow a table of points, or a path file. All of it is checked before anything moves.

        With `time` "delta", a file's times are its rows' durations. `linear` joins the points by
        lines instead of a spline.
        """
        session = self._session
        table = path if isinstance(path, PathTable) else read_path(path, session.machine, time)
        return start_plan(
            self._named(table.positions_rad),
            lambda limits, starts: plan_path(limits, starts, table, session.clock.cycle_s, linear),
        )

    def wait(self, timeout_s: float = 10) -> None:
        """`Axis.wait` for every axis that is running or has a fault."""
        for axis in self.values():
            if any(axis._state()):
                axis.wait(timeout_s)

    def sleep(self, seconds: float) -> None:
        """Let the board's time pass. On the virtual board `time.sleep` would not."""
        self._session.sleep(seconds)

    def stop(self) -> None:
        """Stop every axis at once, and wait until all are off."""
        for axis in self.values():
            axis._command(Command.STOP)
        for axis in self.values():
            axis.stop()

    def clear(self) -> None:
        """Forget every latched fault."""
        for axis in self.values():
            axis.clear()

    def _named(self, names: Iterable[str]) -> list[Axis]:
        if not (names := list(names)) or (set(names) - self.keys()):
            raise InputError(f"the axes {names} are not allowed; use some of {list(self)}")
        return [self[name] for name in names]

    def _close(self) -> None:
        """If the link is lost or the stop is interrupted, the watchdog does the stopping."""
        self._session.close()
        if self._in_charge:
            with suppress(ServoError):
                self.stop()
