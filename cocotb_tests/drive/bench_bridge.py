"""The H-bridge's break-before-make."""

import cocotb

from ...hdl.drive.stage import OutputStage
from ...spec.formats import DEAD_TIME
from ..support.clocked import Clocked

design = OutputStage

BOTH_LOW, FORWARD, REVERSE = 0b1010, 0b1001, 0b0110


async def start(dut, **inputs):
    return await Clocked(dut).start(enable=0, brake=0, forward=0, reverse=0, **inputs)


@cocotb.test()
async def reset_is_followed_by_the_longest_dead_time(dut):
    bench = await start(dut, dead_time=1)
    gates = bench.record("gates")
    bench.set(enable=1)
    await bench.clocks(2 * DEAD_TIME.highest)
    assert gates == [(DEAD_TIME.highest, BOTH_LOW)]


@cocotb.test()
async def the_gap_holds_from_full_forward_to_full_reverse(dut):
    bench = await start(dut, dead_time=1)
    bench.set(enable=1, forward=1)
    await bench.clocks(DEAD_TIME.highest + 5)
    gates, forward = bench.record("gates"), True
    for dead_time in (0, 1, 2, 37, DEAD_TIME.highest):
        gates.clear()
        clock, forward = bench.now, not forward
        bench.set(dead_time=dead_time, forward=forward, reverse=not forward)
        await bench.clocks()
        bench.set(dead_time=0)  # too late to shorten this gap
        await bench.clocks(dead_time + 5)
        after = FORWARD if forward else REVERSE
        assert gates == [(clock + 1, 0), (clock + 1 + max(dead_time, 1), after)]
