"""Gateware against the golden model, over a seeded closed-loop run that visits the corners."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from ..boards.virtual.board import VirtualBoard, virtual_build
from ..hdl.core import minimum_period
from ..host.device import Device
from ..host.link import Link
from ..sim_models.checker import Checker
from ..spec.build import Build
from ..spec.faults import Command
from ..spec.formats import PATH_POSITION, PATH_RATE, POSITION, UNIT, WORD_BITS
from ..spec.machine import Machine
from ..spec.probe import Event
from ..spec.rig import Plant
from .simulation import settings_on

_SLICE_CYCLES = 200
_CORNERS = ("saturated_cycles", "reversals", "hand_overs", "wraps", "faults")


class Comparison(Checker):
    """Checks `limit` cycles, and counts the corners that the model passed through in them."""

    def __init__(self, build: Build, sensor_pins: Sequence[int], limit: int) -> None:
        super().__init__(build, minimum_period(len(build.axes)), sensor_pins)
        self.corners = Counter(dict.fromkeys(_CORNERS, 0))
        self._limit = limit
        self._last = [(0, False, 0, False)] * len(build.axes)

    @property
    def finished(self) -> bool:
        return self.cycles >= self._limit

    def feed(self, events: Iterable[Event]) -> None:
        super().feed(takewhile(lambda _: self.cycles < self._limit, events))

    def on_cycle(self) -> None:
        for index, axis in enumerate(self.model.axes):
            ram, on_absolute = axis.ram, axis.feedback.on_absolute
            heading, was_absolute, position, was_faulted = self._last[index]
            moving = ram.speed if abs(ram.speed) > ram.knee else heading
            faulted = bool(axis.supervisor.fault)
            self.corners["saturated_cycles"] += abs(ram.duty) == UNIT.one
            self.corners["reversals"] += moving * heading < 0
            self.corners["hand_overs"] += on_absolute != was_absolute
            wrapped = abs(position + ram.motion - ram.position) == 1 << POSITION.bits
            self.corners["wraps"] += wrapped
            self.corners["faults"] += faulted and not was_faulted
            self._last[index] = (moving, on_absolute, ram.position, faulted)


class _Workout:
    """Random things to do to one axis. Each returns the seconds that it should be left to run."""

    def __init__(self, machine: Machine, board: VirtualBoard, device: Device, index: int) -> None:
        settings = settings_on(machine, board.build)
        self._axis, self._design = machine.axis[index], settings.designs[index]
        self._board, self._device, self._index = board, device, index
        self._cycle_s = settings.cycle_s
        self._speed_up_s = min(self._design.top_speed_rad_s / self._design.acceleration_rad_s2, 0.2)

    def actions(self) -> list[Callable[[random.Random], float]]:
        return [self._wrap, self._long_step, self._short_step, self._path, self._load, self._halt]

    def restart(self) -> None:
        for command in (Command.CLEAR, Command.ENABLE):
            self._write(command=command)

    def _write(self, **values: int) -> None:
        self._device.write(self._index, values)

    def _raw(self, rad: float, order: int = 0) -> int:
        counts = rad * self._axis.encoder.counts_per_rad
        return round(counts * self._cycle_s**order * PATH_RATE.one)

    def _aim(self, start: int, rad: float, *rates: float, **also: int) -> None:
        """A path from `rad` beyond the position `start`, with speed, acceleration and jerk."""
        speed, acceleration, jerk = (*rates, 0, 0, 0)[:3]
        self._write(
            target=PATH_POSITION.wrap((start << WORD_BITS) + self._raw(rad)),
            velocity=self._raw(speed, 1),
            acceleration=self._raw(acceleration, 2),
            jerk=self._raw(jerk, 3),
            **also,
        )

    def _position(self) -> int:
        return self._device.read(self._index, "position")["position"]

    def _wrap(self, rng: random.Random) -> float:
        """Cross the end of the position's range, or zero."""
        direction = rng.choice((-1, 1))
        edge = POSITION.lowest if rng.random() < 0.8 else 0
        start = POSITION.wrap(edge - direction * rng.randrange(1, 20) * POSITION.one)
        self._aim(start, direction * 200 / self._axis.encoder.counts_per_rad, position=start)
        return 4 * math.sqrt(200 / self._axis.encoder.counts_per_rad / self._design.braking_rad_s2)

    def _long_step(self, rng: random.Random) -> float:
        distance = self._design.top_speed_rad_s * self._speed_up_s * rng.uniform(-2, 2)
        self._aim(self._position(), distance)
        return self._speed_up_s * rng.uniform(1, 3)

    def _short_step(self, rng: random.Random) -> float:
        self._aim(self._position(), rng.gauss(0, 30) / self._axis.encoder.counts_per_rad)
        return self._speed_up_s * rng.uniform(0.2, 1)

    def _path(self, rng: random.Random) -> float:
        acceleration = self._design.acceleration_rad_s2 * rng.uniform(-0.5, 0.5)
        speed = self._design.top_speed_rad_s * rng.uniform(-0.3, 0.3)
        self._aim(self._position(), 0, speed, acceleration, -acceleration / self._speed_up_s)
        return self._speed_up_s * rng.uniform(0.5, 2)

    def _load(self, rng: random.Random) -> float:
        plant = Plant.of(self._axis)
        torque = plant.torque_constant_nm_per_a * self._design.current_a * rng.uniform(-0.3, 0.3)
        self._board.set_load(self._index, torque, plant.friction_nm)
        return self._speed_up_s * rng.uniform(0, 0.3)

    def _halt(self, rng: random.Random) -> float:
        self._write(command=rng.choice((Command.STOP, Command.DISABLE)))
        return self._speed_up_s * rng.uniform(0, 0.3)


def compare(
    machine: Machine,
    seed: int,
    cycles: int,
    progress: Callable[[int], object] = lambda _: None,
    build: Build | None = None,
) -> Comparison:
    build = build or virtual_build(machine)
    settings, rng = settings_on(machine, build), random.Random(seed)
    plants = [Plant.of(axis) for axis in machine.axis]
    board = VirtualBoard(build, plants, keep_samples=False, keep_events=True)
    try:
        comparison = Comparison(build, board.first_pins, cycles)
        device = Device(Link(board))
        device.identify()
        device.write(None, settings.board)
        for index, values in enumerate(settings.axes):
            device.write(index, values)
        workouts = [_Workout(machine, board, device, index) for index in range(len(build.axes))]
        rounds: list[list[Callable[[random.Random], float]]] = [[] for _ in workouts]

        while not comparison.finished:
            left_s = 0.0
            for workout, actions in zip(workouts, rounds, strict=True):
                actions += [] if actions else rng.sample(workout.actions(), len(workout.actions()))
                workout.restart()
                left_s = max(left_s, actions.pop()(rng))
            while left_s > 0 and not comparison.finished:
                slice_s = min(left_s, _SLICE_CYCLES * settings.cycle_s)
                board.wait(slice_s)
                left_s -= slice_s
                device.read(None, "protocol")
                comparison.feed(board.take_events())
                progress(comparison.cycles)
        return comparison
    finally:
        board.close()
