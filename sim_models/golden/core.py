"""The whole core, at its pins and its register bus."""

from collections.abc import Sequence
from functools import partial

from ...spec.build import DEFAULT_RATE_HZ, Build
from ...spec.faults import Fault
from ...spec.probe import Event, Kind
from ...spec.register_map import AXIS, BOARD, board_constants
from ...spec.registers import locate
from .axis import Axis
from .supervisor import Watchdog
from .timeline import INPUT, LOGIC, SYNCHRONISER, TICK, Timeline

_SHARED_PINS = {Kind.EMERGENCY_STOP: Fault.EMERGENCY_STOP, Kind.CLOCK_LOST: Fault.CLOCK}


class GoldenCore:
    """Takes input events in order of time, and appends what the core does to `outputs`.

    `sensor_pins` are each axis's levels during reset; all other inputs start low.
    `minimum_period` is the one figure that depends on how the gateware is scheduled.
    """

    def __init__(self, build: Build, minimum_period: int, sensor_pins: Sequence[int]) -> None:
        self.outputs: list[Event] = []
        self.timeline = Timeline()
        self.axes = [
            Axis(self.timeline, axis, pins, partial(self._report, index))
            for index, (axis, pins) in enumerate(zip(build.axes, sensor_pins, strict=True))
        ]
        self.next_tick = build.first_tick
        self._board = {register.name: register.init for register in BOARD}
        self._board |= board_constants(build, minimum_period)
        self._board["period"] = max(build.clock_hz // DEFAULT_RATE_HZ, minimum_period)
        self._watchdog = Watchdog()
        self.timeline.at(self.next_tick, TICK, self._tick)

    def apply(self, event: Event) -> None:
        clock, kind, where, value = event
        at, seen = self.timeline.at, clock + SYNCHRONISER
        if kind == Kind.WRITE:
            at(clock + 1, INPUT, self._write, where, value)
        elif kind == Kind.HEARD:
            at(clock, LOGIC, lambda: self._watchdog.feed(self._board["watchdog"]))
        elif fault := _SHARED_PINS.get(Kind(kind)):
            for axis in self.axes:
                at(seen, INPUT, axis.set_immediate, fault, value)
        else:
            self.axes[where].apply(event)

    def read(self, address: int) -> int:
        axis, offset = locate(address)
        if axis is None:
            return self._board[register.name] if (register := BOARD.at(offset)) else 0
        return self.axes[axis].read(offset) if axis < len(self.axes) else 0

    def accepts(self, address: int, word: int) -> bool:
        axis, offset = locate(address)
        register = (BOARD if axis is None else AXIS).at(offset)
        if not register or not register.writable or (axis or 0) >= len(self.axes):
            return False
        least = self._board["minimum_period"] if register.name == "period" else 0
        return least <= word < 1 << register.format.bits

    def _write(self, address: int, word: int) -> None:
        axis, offset = locate(address)
        if axis is not None:
            self.axes[axis].write(offset, word)
        elif register := BOARD.at(offset):
            self._board[register.name] = word

    def _tick(self) -> None:
        self.outputs.append(Event(self.timeline.now, Kind.TICK, 0, 1))
        period = self._board["period"]
        stoppers = [axis for axis in self.axes if axis.stops_others]
        for axis in self.axes:
            others = any(stopper is not axis for stopper in stoppers)
            causes = Fault.WATCHDOG.bit * self._watchdog.expired | Fault.OTHER_AXIS.bit * others
            axis.tick(period, causes)
        self._watchdog.tick()
        self.next_tick += period
        self.timeline.at(self.next_tick, TICK, self._tick)

    def _report(self, axis: int, clock: int, kind: Kind, value: int) -> None:
        self.outputs.append(Event(clock, kind, axis, int(value)))
