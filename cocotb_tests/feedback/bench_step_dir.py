"""The step/dir decoder."""

import random

import cocotb

from ...hdl.feedback.step_dir import StepDecoder
from ..support.clocked import Clocked, strobes

design = StepDecoder


@cocotb.test()
async def each_rise_counts_in_the_direction_before_it(dut):
    bench, total = await Clocked(dut).start(step=0, direction=0, filter=2), 0
    illegal = bench.record("illegal")
    for _ in range(1000):
        bench.set(direction=(up := random.random() < 0.6))
        await bench.clocks()
        bench.set(step=1)
        await bench.clocks(clocks := random.randint(1, 5))
        bench.set(step=0)
        await bench.clocks(3)
        total += (1 if up else -1) * (clocks > 2)
    await bench.clocks(10)
    assert (bench.get("count", signed=True), illegal) == (total, [])


@cocotb.test()
async def a_direction_change_with_the_rise_is_flagged_and_counts_the_new_way(dut):
    bench = await Clocked(dut).start(step=0, direction=1, filter=1)
    illegal = bench.record("illegal")
    bench.set(step=1, direction=0)
    await bench.clocks(10)
    assert (bench.get("count", signed=True), strobes(illegal)) == (-1, [1 + 4])


@cocotb.test()
async def a_step_that_is_high_in_reset_has_not_risen(dut):
    bench = await Clocked(dut).start(step=1, direction=1, filter=0)
    await bench.clocks(10)
    assert bench.get("count") == 0


@cocotb.test()
async def falls_count_too_if_both_edges_do(dut):
    bench = await Clocked(dut).start(step=0, direction=1, filter=2, both_edges=1)
    for edge in range(1, 12):
        bench.set(step=edge % 2, direction=edge <= 8)
        await bench.clocks(10)
    assert bench.get("count", signed=True) == 8 - 3
