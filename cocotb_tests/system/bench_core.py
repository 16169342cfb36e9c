"""The whole core in a closed loop, driven by the real host code through its UART."""

import math
import random

import cocotb

from ...hdl.core import delay_clocks
from ...spec.faults import State
from ...spec.simulation.events import Kind
from ..support.board import CLOCK_HZ, Board, design, machine
from ..support.fault_bench import FaultBench

__all__ = ["design"]

COUNT = math.tau / 2000
# `delay_clocks` runs from the tick to the modulator's output. The pins lie outside those.
INPUT_CLOCKS = 5  # the synchroniser's two, the glitch filter's, the decoder's and the counter's
OUTPUT_CLOCKS = 1  # the gates' register


async def running(dut):
    board = await Board(dut).start()
    axes = await board.connect()
    for axis in axes.values():
        await board.host(axis.set_position, 0)
        await board.host(axis.enable)
    return board, axes


@cocotb.test()
async def gates_stay_off_until_enabled(dut):
    board = await Board(dut).start()
    axes = await board.connect()
    assert board.checker.cycles > 50
    assert not [event for event in board.outputs if event.kind != Kind.TICK]

    await board.host(axes["y"].enable)
    await board.port.sleep(0.001)
    assert {event.where for event in board.outputs if event.kind == Kind.GATES} == {1}


@cocotb.test()
async def random_steps_end_on_their_targets(dut):
    board, axes = await running(dut)
    for _ in range(2):
        targets = [random.uniform(-0.5, 0.5) for _ in axes]
        for axis, target in zip(axes.values(), targets, strict=True):
            await board.host(axis.step, target)
        await board.port.sleep(0.025)
        for rig, target in zip(board.rigs, targets, strict=True):
            assert abs(rig.motor.angle - target) < 1.5 * COUNT


@cocotb.test()
async def sensors_that_are_reversed_count_forwards(dut):
    tables = {"encoder": {"reversed": True}, "rig": {"encoder_reversed": True}}
    board = await FaultBench(dut, machine(x=tables, y=tables)).run()
    for axis in board.axes:
        await board.host(axis.step, 0.05)
    await board.port.sleep(0.006)
    assert all(abs(rig.motor.angle - 0.05) < 2 * COUNT for rig in board.rigs)


@cocotb.test()
@cocotb.parametrize(direction=[1, -1])
async def a_fast_move_hands_over_and_back(dut, direction):
    board, axes = await running(dut)
    vernier = board.checker.model.axes[0].feedback
    await board.host(axes["x"].step, 3 * direction)
    await board.port.sleep(0.007)
    assert vernier.on_absolute
    await board.port.sleep(0.018)
    assert not vernier.on_absolute
    assert abs(board.rigs[0].motor.angle - 3 * direction) < COUNT / 2


@cocotb.test()
async def a_load_is_held_and_a_stop_ends_off(dut):
    board, axes = await running(dut)
    for rig in board.rigs:
        rig.motor.load_nm = random.choice((-1, 1)) * 0.01
    await board.port.sleep(0.02)
    assert all(abs(rig.motor.angle) < 1.5 * COUNT for rig in board.rigs)

    for rig, axis in zip(board.rigs, axes.values(), strict=True):
        rig.motor.load_nm = 0
        await board.host(axis.step_speed, 60)
    await board.port.sleep(0.006)
    await board.host(axes.stop)
    for rig, axis in zip(board.rigs, axes.values(), strict=True):
        assert (await board.host(axis.status)).state is State.OFF
        assert abs(rig.motor.speed) < 6
    assert board.get("gates") == 0


@cocotb.test()
@cocotb.parametrize(late=[0, 1])
async def a_pulse_is_centred_the_stated_delay_after_its_sample(dut, late):
    """A still shaft has no pulses. An edge comes just in time for a tick, or a clock late."""
    tables = {"control": {"law": "pd"}, "encoder": {"filter_ns": 0}, "rig": {"friction_nm": 100}}
    board = await FaultBench(dut, machine(y=tables)).run()
    period = round(CLOCK_HZ / board.machine.controller.rate_hz)
    tick = board.history(Kind.TICK, 0)[-1].clock + 4 * period
    await board.until(tick - INPUT_CLOCKS + late)
    board.rewire(1, lambda pins: pins ^ 1)
    await board.clocks(3 * period)

    # The dead time delays only a gate's rise. One gate falls as the pulse starts, one as it ends.
    start, _, end = (event.clock for event in board.history(Kind.GATES, 1, tick - 3 * period)[:3])
    delay = (start + end) / 2 - (tick + late * period) - OUTPUT_CLOCKS
    assert 0 <= delay - delay_clocks(board.build, period) <= 0.5, (start - tick, end - tick)
