"""The holding brake's output."""

import cocotb

from ...hdl.safety.holding_brake import HoldingBrake
from ...spec.faults import State
from ..support.clocked import Clocked

design = HoldingBrake


async def running(dut, engage_cycles=5):
    bench = await Clocked(dut).start(
        tick=0, state=State.OFF, at_rest=1, engage_cycles=engage_cycles
    )
    assert not bench.get("release")
    bench.set(state=State.RUNNING)
    await bench.strobe(tick=1)
    await bench.clocks(2)
    assert bench.get("release")
    return bench


@cocotb.test()
@cocotb.parametrize(engage_cycles=[0, 1, 40])
async def a_stop_applies_it_at_rest_and_waits_for_it(dut, engage_cycles):
    bench = await running(dut, engage_cycles)
    bench.set(state=State.STOPPING, at_rest=0)
    await bench.strobe(tick=1)
    await bench.clocks(2)
    assert bench.get("release") and not bench.get("holds")
    await bench.strobe(tick=1, at_rest=1)
    for ticks in range(engage_cycles + 1):
        await bench.clocks()
        assert (bench.get("release"), bench.get("holds")) == (0, ticks == engage_cycles)
        await bench.strobe(tick=1)


@cocotb.test()
@cocotb.parametrize(state=[State.OFF, State.BRAKING])
async def it_is_applied_a_clock_after_the_motor_loses_control(dut, state):
    bench = await running(dut)
    bench.set(state=state)
    await bench.clocks()
    assert not bench.get("release")
