"""From a machine file's SI values to register values, and what must hold for them to work."""

import math
from collections.abc import Iterator

from ...spec.machine.schema import Axis
from ...spec.machine.tables.controller import Controller
from ..link.device import BoardInfo
from ..tuning.design import design
from ..tuning.rules import free_speed
from .drive import derive_drive
from .faults import derive_faults
from .figure import RATE, SPEED_UNITS, Basis, Derived, setting
from .law import derive_law
from .motion import derive_motion
from .sensor import derive_sensor


def period_clocks(controller: Controller, board: BoardInfo) -> int:
    return max(round(board.build.clock_hz / controller.rate_hz), 1)


def derive_board(controller: Controller, board: BoardInfo) -> Iterator[Derived]:
    period = period_clocks(controller, board)
    yield setting("period", period, RATE, least=board.minimum_period)
    cycles = math.ceil(controller.watchdog_s * board.build.clock_hz / period)
    yield setting("watchdog", cycles, "controller.watchdog_s", least=4)


def derive_axis(controller: Controller, axis: Axis, board: BoardInfo) -> Iterator[Derived]:
    clock_hz = board.build.clock_hz
    period = period_clocks(controller, board)
    cycle_s = period / clock_hz
    tuned = design(axis, clock_hz, cycle_s)
    speed_unit = free_speed(axis, clock_hz, cycle_s) / SPEED_UNITS
    basis = Basis(axis, tuned, clock_hz, period, speed_unit)
    for derive in (derive_drive, derive_sensor, derive_motion, derive_law, derive_faults):
        yield from derive(basis)
