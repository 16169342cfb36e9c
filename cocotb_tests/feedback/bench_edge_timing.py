"""Speed and position between quadrature edges, in the whole core, with the bridge off."""

import cocotb
import numpy as np

from ...spec.formats import DISTANCE, FINE, POSITION, UNIT
from ...spec.simulation.events import Kind
from ..support.board import CLOCK_HZ, Board, design
from .bench_quadrature import PINS

__all__ = ["design"]

CYCLE = CLOCK_HZ // 20_000
Y = 1


class Shaft:
    """Turns axis y's encoder by hand. It reads the model, which the gateware must equal."""

    def __init__(self, board):
        self._board, self._count = board, 0
        self._rows = []
        board.checker.on_cycle = self._note

    def _note(self):
        ram = self._board.checker.model.axes[Y].ram
        speed = UNIT.decode(ram.speed) * FINE.decode(ram.speed_unit)
        self._rows.append((speed, POSITION.decode(ram.position), DISTANCE.decode(ram.fraction)))

    async def turn(self, steps, cycles_apart):
        start = self._board.now
        for number, step in enumerate(steps, 1):
            await self._board.until(start + round(number * cycles_apart * CYCLE))
            self._count += step
            self._board.drive(Kind.SENSOR, Y, PINS[self._count % 4])

    def take(self):
        """Counts per cycle, positions and fractions since the last call."""
        rows, self._rows = self._rows, []
        return np.array(rows).T


async def start(dut):
    board = await Board(dut).start()
    await board.connect()
    return board, Shaft(board)


@cocotb.test()
async def a_stop_longer_than_the_timer_makes_no_spike(dut):
    board, shaft = await start(dut)
    await shaft.turn([1] * 15, cycles_apart=20)
    shaft.take()
    await board.clocks(200 * CYCLE)
    speeds, positions, fractions = shaft.take()
    assert max(abs(fractions)) <= 0.5
    assert max(abs(positions[2:] - 15)) <= 0.5
    assert max(speeds) < 1.2 / 20
    assert abs(speeds[-1]) < 1 / 200

    await shaft.turn([1], cycles_apart=0)
    await board.clocks(60 * CYCLE)
    speeds, positions, _ = shaft.take()
    assert max(abs(speeds)) < 0.5 / 20
    assert max(abs(positions[2:] - 16)) <= 0.5


@cocotb.test()
async def edges_out_of_step_with_the_cycle_give_a_steady_speed(dut):
    board, shaft = await start(dut)
    await shaft.turn([1] * 25, cycles_apart=7.3)
    shaft.take()
    await shaft.turn([1] * 15, cycles_apart=7.3)
    assert max(abs(shaft.take()[0] * 7.3 - 1)) < 0.02

    await shaft.turn([1], cycles_apart=7.3)
    await shaft.turn([-1, 1], cycles_apart=2e-6 * 20_000)
    await shaft.turn([1] * 5, cycles_apart=7.3)
    assert max(abs(shaft.take()[0] * 7.3 - 1)) < 0.05

    await board.clocks(150 * CYCLE)
    shaft.take()
    await shaft.turn([1, -1], cycles_apart=2e-6 * 20_000)
    await board.clocks(30 * CYCLE)
    assert max(abs(shaft.take()[0] * 7.3)) < 0.2
