"""Each fault, caused at the pins of the running core, and the time until the outputs are off."""

import math
import random

import cocotb
import pytest

from ...host.link.client import Link
from ...host.link.device import Device
from ...host.servo import FaultError
from ...spec.faults import Fault, State
from ...spec.formats import TIMER
from ...spec.laws import LIMIT_TRAVEL, TASKS
from ...spec.simulation.events import Kind
from ..support.board import CLOCK_HZ, design, machine
from ..support.fault_bench import FaultBench

__all__ = ["design"]

X, Y = range(2)  # the vernier axis and the quadrature one
MS = CLOCK_HZ // 1000
COUNT = math.tau / 2000
BLOCKED_NM = 100
CHECK_CYCLES = TASKS + 1  # a check waits for its turn, and its alarm for the next tick
COAST, BRAKE, STOP = [State.OFF], [State.BRAKING], [State.STOPPING, State.OFF]
PINS = {
    "emergency_stop": Kind.EMERGENCY_STOP,
    "driver": Kind.DRIVER_FAULT,
    "clock": Kind.CLOCK_LOST,
}


def period(board):
    return round(CLOCK_HZ / board.machine.controller.rate_hz)


@cocotb.test()
@cocotb.parametrize(name=[cocotb.Param(name, name) for name in PINS])
async def a_pin_turns_the_gates_off_in_four_clocks(dut, name):
    """A pulse of one clock is enough, and enabling is refused while the pin is held."""
    board, fault = await FaultBench(dut).run(), Fault[name.upper()]
    x = board.axes[X]
    await board.host(x.step, 1)
    await board.clocks(MS // 4 + random.randrange(period(board)))
    await board.wait_for(lambda: board.get("gates") & 1)
    board.drive(PINS[name], X, 1)
    await board.clocks()
    board.drive(PINS[name], X, 0)
    after = await board.fault_timing(X, fault, since=board.now - 1)
    assert (after.off, after.states) == (4, COAST)

    off = board.now
    with pytest.raises(FaultError):
        await board.host(x.enable)
    board.drive(PINS[name], X, 1)
    await board.host(x.clear)
    with pytest.raises(FaultError, match=name):
        await board.host(x.enable)
    board.drive(PINS[name], X, 0)
    await board.host(x.clear)
    assert not board.history(Kind.GATES, X, off)
    await board.host(board.axes[Y].clear)
    await board.host(x.enable)
    assert board.history(Kind.GATES, X, off)


@cocotb.test()
async def encoder_illegal(dut):
    board = await FaultBench(dut).run()
    board.rewire(Y, lambda pins: pins ^ 0b11)
    after = await board.fault_timing(Y, Fault.ENCODER_ILLEGAL)
    assert after.off <= period(board) + 12 and after.states == COAST


@cocotb.test()
async def encoder_too_fast(dut):
    board = await FaultBench(dut).run()
    start, held = board.now, board.rigs[Y].encoder.pins
    for flipped in (0b01, 0b11, 0b10, 0b00) * 2:
        board.rewire(Y, lambda _, flipped=flipped: held ^ flipped)
        await board.clocks()
    after = await board.fault_timing(Y, Fault.ENCODER_TOO_FAST, since=start)
    assert after.off <= period(board) + 12 and after.states == COAST


@cocotb.test()
@cocotb.parametrize(train=["reference", "vernier"], speed=[0, -20])
async def a_lost_train(dut, train, speed):
    """A lost pulse train reads as speed, so detection is slower while the shaft really turns."""
    board = await FaultBench(dut).run()
    if speed:
        await board.cruise(X, speed)
    pin = 0b01 if train == "reference" else 0b10
    await board.wait_for(lambda: board.get("sensor") & pin)  # a false edge is `absolute_lost`
    board.rewire(X, lambda pins: pins | pin)
    after = await board.fault_timing(X, Fault[f"{train.upper()}_LOST"])
    assert after.off <= TIMER.highest * bool(speed) + 4 * period(board) and after.states == COAST


@cocotb.test()
async def absolute_lost(dut):
    """It shows only when the train is needed, at the hand-over speed."""
    board = await FaultBench(dut).run()
    board.rewire(X, lambda pins: pins | 0b100)
    await board.port.sleep(TIMER.highest / CLOCK_HZ)
    await board.host(board.axes[X].step, 10)
    after = await board.fault_timing(X, Fault.ABSOLUTE_LOST)
    assert after.off < 5 * MS and after.states == COAST


@cocotb.test()
async def runaway(dut):
    board = await FaultBench(dut, machine(y={"rig": {"motor_reversed": True}})).run()
    await board.host(board.axes[Y].step, 1)
    after = await board.fault_timing(Y, Fault.RUNAWAY)
    assert after.off < 20 * MS and after.states == BRAKE
    assert -math.tau / 3 < after.turned_rad < 0

    await board.host(board.axes[Y].clear)
    assert (board.state(Y), board.history(Kind.GATES, Y)[-1].value) == (State.OFF, 0)


@cocotb.test()
async def overspeed(dut):
    """A torque impulse spins the shaft up."""
    board = await FaultBench(dut, machine(x={"limits": {"speed_rad_s": 20}})).run()
    motor = board.rigs[X].motor
    motor.load_nm = -0.25
    await board.wait_for(lambda: motor.speed > 1.2 * 20)
    start = board.now
    await board.wait_for(lambda: motor.speed > 120)
    motor.load_nm = 0
    after = await board.fault_timing(X, Fault.OVERSPEED, since=start)
    assert after.latched < MS and after.off < 6 * MS and after.states == STOP


@cocotb.test()
async def following_error(dut):
    board = await FaultBench(dut, machine(y={"faults": {"following_error_rad": 0.1}})).run()
    await board.cruise(Y, 50)
    await board.port.sleep(0.015)  # the check is armed once a bare step has been forgotten
    board.rigs[Y].motor.friction_nm = BLOCKED_NM
    after = await board.fault_timing(Y, Fault.FOLLOWING_ERROR)
    assert after.latched == pytest.approx(0.1 / 50 * CLOCK_HZ, abs=0.6 * MS)
    assert after.off < 6 * MS and after.states == STOP


@cocotb.test()
async def stall(dut):
    board = await FaultBench(dut, machine(x={"faults": {"stall_s": 0.003}})).run()
    board.rigs[X].motor.friction_nm = BLOCKED_NM
    await board.host(board.axes[X].step, 1)
    after = await board.fault_timing(X, Fault.STALL)
    assert 3 * MS < after.off < 10 * MS and after.states == COAST


@cocotb.test()
async def overload(dut):
    """Twice the rated current heats the winding to its limit in ln(4/3) thermal times."""
    motor = {"continuous_current_a": 1.25, "thermal_time_s": 0.02}
    board = await FaultBench(dut, machine(y={"motor": motor})).run()
    board.rigs[Y].motor.friction_nm = BLOCKED_NM
    await board.host(board.axes[Y].step, 1)
    after = await board.fault_timing(Y, Fault.OVERLOAD)
    assert after.off == pytest.approx(20 * math.log(4 / 3) * MS, rel=0.05)
    assert after.states == COAST


@cocotb.test()
async def oscillation(dut):
    """The shaft is far lighter than the file says, and the axis may not back off."""
    tables = {"control": {"ringing": "fault"}, "rig": {"inertia_kg_m2": 1e-7}}
    board = await FaultBench(dut, machine(x=tables)).run()
    await board.host(board.axes[X].step, 0.02)
    after = await board.fault_timing(X, Fault.OSCILLATION)
    assert after.off < 20 * MS and after.states == COAST


async def only_moving_away_is_allowed(board, axis, fault, inward):
    await board.host(board.axes[axis].clear)
    await board.host(board.axes[axis].enable)
    await board.host(board.servos[axis].step_speed, -5 * inward)
    await board.port.sleep(0.003)
    assert board.state(axis) is State.RUNNING
    await board.host(board.servos[axis].step_speed, 20 * inward)
    await board.fault_timing(axis, fault)


@cocotb.test()
@cocotb.parametrize(
    (("wiring", "inward"), [("closed", 1), ("open", -1)]),
)
async def limit_switch(dut, wiring, inward):
    faults = {"limit_switches": f"normally-{wiring}", "stops_others": False}
    board, released = (
        await FaultBench(dut, machine(y={"faults": faults})).run(),
        0b11 * (inward < 0),
    )
    await board.cruise(Y, 30 * inward)
    board.drive(Kind.LIMITS, Y, released ^ (0b10 if inward > 0 else 0b01))
    after = await board.fault_timing(Y, Fault.LIMIT_SWITCH)
    assert after.latched < (LIMIT_TRAVEL + 1) * COUNT / 25 * CLOCK_HZ + CHECK_CYCLES * period(board)
    assert after.off < 4 * MS and after.states == STOP
    await only_moving_away_is_allowed(board, Y, Fault.LIMIT_SWITCH, inward)
    assert board.state(X) is State.RUNNING


@cocotb.test()
async def both_limit_switches_are_a_cut_cable(dut):
    board = await FaultBench(
        dut, machine(x={"faults": {"limit_switches": "normally-closed"}})
    ).run()
    board.drive(Kind.LIMITS, X, 0b11)
    after = await board.fault_timing(X, Fault.LIMIT_SWITCH)
    assert after.off < (CHECK_CYCLES + 2) * period(board)


@cocotb.test()
@cocotb.parametrize(inward=[1, -1])
async def soft_limit(dut, inward):
    tables = {"limits": {"lowest_rad": -0.2, "highest_rad": 0.2}, "faults": {"stops_others": False}}
    board = await FaultBench(dut, machine(x=tables)).run()
    await board.host(board.servos[X].step_speed, 40 * inward)
    await board.wait_for(lambda: abs(board.rigs[X].motor.angle) > 0.2)
    after = await board.fault_timing(X, Fault.SOFT_LIMIT)
    assert after.latched < (LIMIT_TRAVEL + 1) * COUNT / 40 * CLOCK_HZ + CHECK_CYCLES * period(board)
    assert after.off < 4 * MS and after.states == STOP
    await only_moving_away_is_allowed(board, X, Fault.SOFT_LIMIT, inward)


@cocotb.test()
@cocotb.parametrize((("reaction", "states"), [("coast", COAST), ("brake", BRAKE), ("stop", STOP)]))
async def watchdog(dut, reaction, states):
    """The reactions are told apart by the speed that remains."""
    faults = {"faults": {"reactions": {"watchdog": reaction}}}
    board = await FaultBench(dut, machine({"watchdog_s": 0.005}, x=faults)).run()
    heard = board.record("heard")
    await board.host(board.axes[X].step_speed, 50)
    after = await board.fault_timing(X, Fault.WATCHDOG, since=heard[-1][0])
    assert 5 * MS <= after.latched <= 5 * MS + period(board) + 2
    assert after.off < 8 * MS and after.states == states
    low, high = {"coast": (45, 50), "brake": (25, 45), "stop": (-5, 5)}[reaction]
    assert low < board.rigs[X].motor.speed < high


@cocotb.test()
async def other_axis(dut):
    board = await FaultBench(dut).run()
    await board.cruise(X, 50)
    board.drive(Kind.DRIVER_FAULT, Y, 1)
    after = await board.fault_timing(X, Fault.OTHER_AXIS)
    assert after.latched <= period(board) + 5
    assert after.off < 4 * MS and after.states == STOP
    assert abs(board.rigs[X].motor.speed) < 5


@cocotb.test()
async def underrun(dut):
    """The present path segment ends, and the queue has no other."""
    board = await FaultBench(dut).run()
    await board.cruise(X, 30)
    device = Device(Link(board.port))
    await board.host(device.read, X, "row_cycles")
    await board.host(device.write, X, {"row_cycles": 10})
    await board.wait_for(lambda: board.checker.model.axes[X].ram.row_cycles == 0)
    after = await board.fault_timing(X, Fault.UNDERRUN)
    assert after.latched <= period(board) + 2
    assert after.off < 4 * MS and after.states == STOP
