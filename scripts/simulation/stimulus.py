"""Random things to do to an axis, which take it through the corners of its arithmetic."""

import math
import random
from collections.abc import Callable

from ...boards.virtual.board import VirtualBoard
from ...host.link.device import Device
from ...host.motion import PathState
from ...spec.faults import Command
from ...spec.formats import PATH_POSITION, PATH_RATE, POSITION, WORD_BITS
from ...spec.machine.schema import Machine
from ...spec.protocol.buffers import POINTER_RANGE, segment_address
from ...spec.protocol.segments import Segment
from ...spec.simulation.plant import Plant
from .run import settings_on

_START_S = 0.001  # for two frames


class Stimulus:
    """Each action returns the seconds that it should be left to run."""

    def __init__(self, machine: Machine, board: VirtualBoard, device: Device, index: int) -> None:
        settings = settings_on(machine, board.build)
        self._axis, self._design = machine.axis[index], settings.designs[index]
        self._board, self._device, self._index = board, device, index
        self._cycle_s, self._watchdog_s = settings.cycle_s, machine.controller.watchdog_s
        self._speed_up_s = min(
            self._design.top_speed_rad_s / self._design.acceleration_rad_s2, 0.06
        )

    def actions(self) -> list[Callable[[random.Random], float]]:
        steps = [self._wrap, self._long_step, self._there_and_back, self._short_step]
        return [*steps, self._path, self._segments, self._load, self._halt]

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
            row_cycles=0,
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

    def _there_and_back(self, rng: random.Random) -> float:
        """A new target behind, at speed."""
        start = self._position()
        self._aim(start, self._design.top_speed_rad_s * self._speed_up_s * rng.choice((-1, 1)))
        self._board.wait(min(self._speed_up_s * rng.uniform(0.1, 0.4), self._watchdog_s / 2))
        self._aim(start, 0)
        return self._speed_up_s * rng.uniform(0.3, 1)

    def _short_step(self, rng: random.Random) -> float:
        self._aim(self._position(), rng.gauss(0, 30) / self._axis.encoder.counts_per_rad)
        return self._speed_up_s * rng.uniform(0.2, 1)

    def _path(self, rng: random.Random) -> float:
        acceleration = self._design.acceleration_rad_s2 * rng.uniform(-0.5, 0.5)
        speed = self._design.top_speed_rad_s * rng.uniform(-0.3, 0.3)
        self._aim(self._position(), 0, speed, acceleration, -acceleration / self._speed_up_s)
        return self._speed_up_s * rng.uniform(0.5, 2)

    def _segments(self, rng: random.Random) -> float:
        """Segments that swing the speed about, and half the time leave the queue to run dry."""
        now = self._device.read(self._index, "position", "queue_head")
        state, head = PathState(now["position"] << WORD_BITS), now["queue_head"]
        count, axes, total = rng.randint(2, 12), len(self._board.build.axes), 0
        for number in range(count):
            acceleration = self._raw(self._design.acceleration_rad_s2 * rng.uniform(-0.4, 0.4), 2)
            cycles = rng.choice((1, 2, rng.randint(3, 60)))
            segment = Segment(*state[:2], acceleration, -acceleration // 80, cycles)
            state, total = PathState.of(segment, cycles), total + cycles
            if number == count - 1 and rng.random() < 0.5:
                segment = Segment(state.target, 0, 0, 0, cycles=0)
            self._device.write_words(
                segment_address(axes, self._index, head + number), segment.words()
            )
        self._write(queue_tail=(head + count) % POINTER_RANGE, queue_start=head)
        lead = round(_START_S / self._cycle_s) + 8
        self._write(start_cycle=self._device.read(self._index, "cycle")["cycle"] + lead)
        self._device.write(None, {"armed": 1 << self._index})
        return (lead + total) * self._cycle_s + self._speed_up_s * rng.uniform(0, 0.2)

    def _load(self, rng: random.Random) -> float:
        plant = Plant.of(self._axis)
        torque = plant.torque_constant_nm_per_a * self._design.current_a * rng.uniform(-0.3, 0.3)
        self._board.set_load(self._index, torque, plant.friction_nm)
        return self._speed_up_s * rng.uniform(0, 0.3)

    def _halt(self, rng: random.Random) -> float:
        self._write(command=rng.choice((Command.STOP, Command.DISABLE)))
        return self._speed_up_s * rng.uniform(0, 0.3)
