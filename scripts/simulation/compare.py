"""Gateware against the golden model, over a seeded closed-loop run that visits the corners."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from ...boards.compiled import virtual_build
from ...boards.virtual.board import VirtualBoard
from ...hdl.core import timing
from ...host.link.client import Link
from ...host.link.device import Device
from ...sim_models.checker import Checker
from ...spec.build import Build
from ...spec.formats import POSITION, UNIT
from ...spec.machine.schema import Machine
from ...spec.simulation.events import Event
from ...spec.simulation.plant import Plant
from .run import settings_on
from .stimulus import Stimulus

_SLICE_CYCLES = 200
_CORNERS = ("saturated_cycles", "reversals", "hand_overs", "wraps", "rows", "provoked_faults")


class Comparison(Checker):
    """Checks `limit` cycles, and counts the corners that the model passed through in them."""

    def __init__(self, build: Build, sensor_pins: Sequence[int], limit: int) -> None:
        super().__init__(build, timing(build), sensor_pins)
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
            self.corners["rows"] += ram.row_cycles == 0
            self.corners["provoked_faults"] += faulted and not was_faulted
            self._last[index] = (moving, on_absolute, ram.position, faulted)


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
        stimuli = [Stimulus(machine, board, device, index) for index in range(len(build.axes))]
        rounds: list[list[Callable[[random.Random], float]]] = [[] for _ in stimuli]

        while not comparison.finished:
            left_s = 0.0
            for stimulus, actions in zip(stimuli, rounds, strict=True):
                actions += (
                    [] if actions else rng.sample(stimulus.actions(), len(stimulus.actions()))
                )
                stimulus.restart()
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
