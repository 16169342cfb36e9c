"""A simulated user for `vservo check`, who works a simulated board's machine by hand."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...boards.simulated import SimulatedBoard
from ...host.check import Stroke, Task
from ...spec.machine.schema import Machine
from ...spec.simulation.events import Event, Kind
from ...spec.simulation.plant import Plant

_SWITCH_STROKES = 0.02  # from the shaft at rest to each limit switch
_PRESS_S, _TURN_S = 0.02, 0.2
_STEPS_PER_POLE_PAIR = 12  # the board is read between them, and so twice in each Hall state


def plants_in_hand(machine: Machine) -> list[Plant]:
    """The machine's plants with no motor supply, and a limit switch close by on either side.

    A hand overcomes whatever else acts on the shaft, so that is left out.
    """
    return [
        replace(
            Plant.of(axis),
            torque_constant_nm_per_a=0,
            friction_nm=0,
            breakaway_nm=0,
            viscous_nm_s_per_rad=0,
            cogging_nm=0,
            brake_nm=0,
            spring_nm_per_rad=0,
            load_inertia_kg_m2=0,
            sensor_on_load=False,
            low_switch_rad=-_SWITCH_STROKES * Stroke.of(axis).rad,
            high_switch_rad=_SWITCH_STROKES * Stroke.of(axis).rad,
        )
        for axis in machine.axis
    ]


class SimulatedUser:
    """A user who does each task properly, on a board that has `plants_in_hand`."""

    def __init__(self, board: SimulatedBoard, machine: Machine) -> None:
        self._board, self._axes, self._plants = board, machine.axis, plants_in_hand(machine)
        self._steps: Iterator[None] = iter(())

    def begin(self, task: Task, axis: int | None) -> None:
        self._steps = self.perform(task, axis or 0)

    def is_done(self) -> bool:
        return next(self._steps, True) is True

    def perform(self, task: Task, axis: int) -> Iterator[None]:
        """Yields whenever the board may be looked at."""
        stroke = Stroke.of(self._axes[axis])
        match task:
            case Task.OPEN_STOP | Task.CLOSE_STOP:
                is_open = int(task is Task.OPEN_STOP)
                self._board.schedule_pins(
                    [Event(self._board.clock, Kind.EMERGENCY_STOP, 0, is_open)]
                )
            case Task.PRESS_LOW | Task.PRESS_HIGH:
                reach = 2 * _SWITCH_STROKES * stroke.rad * (1 if task is Task.PRESS_HIGH else -1)
                for angle_rad in (reach, -reach):
                    self._turn(axis, angle_rad, _PRESS_S)
                    yield
            case Task.TURN_SHAFT:
                pairs = stroke.pole_pairs * self._axes[axis].build.has_halls
                steps = max(math.ceil(_STEPS_PER_POLE_PAIR * pairs), 1)
                for _ in range(steps):
                    self._turn(axis, stroke.rad / steps, _TURN_S / steps)
                    yield

    def _turn(self, axis: int, angle_rad: float, seconds: float) -> None:
        """From rest to rest, with a torque of ±4 J θ / T² in the two halves."""
        torque_nm = 4 * self._plants[axis].inertia_kg_m2 * angle_rad / seconds**2
        for load_nm in (-torque_nm, torque_nm):
            self._board.set_load(axis, load_nm, 0)
            self._board.wait(seconds / 2)
        self._board.set_load(axis, 0, 0)
