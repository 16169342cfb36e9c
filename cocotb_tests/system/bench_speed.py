"""How fast cocotb clocks one axis. `vservo bench` reads the figures from `RESULT`."""

import json
import time
from pathlib import Path

import cocotb
from cocotb.triggers import RisingEdge

from ...boards.catalog import ICEBREAKER
from ...boards.virtual.testbed import Testbed
from ...spec.build import Build
from ..support.clocked import Clocked

SLOW = True  # a measurement, and so no part of the regression
RESULT = "speed.json"
BUILD = Build(ICEBREAKER.clock_hz)

_ASLEEP_CLOCKS, _AWAKE_CLOCKS = 300_000, 50_000


def design():
    return Testbed(BUILD)


@cocotb.test()
async def clocks_per_second(dut):
    bench = await Clocked(dut).start(rx=1)
    await bench.until(BUILD.first_tick)
    ticks = bench.record("tick")

    start = time.process_time()
    await bench.clocks(_ASLEEP_CLOCKS)
    middle = time.process_time()
    for _ in range(_AWAKE_CLOCKS):
        await RisingEdge(dut.clk)
    end = time.process_time()

    assert ticks, "the core did not run"
    rates = [_ASLEEP_CLOCKS / (middle - start), _AWAKE_CLOCKS / (end - middle)]
    Path(RESULT).write_text(json.dumps(rates))
