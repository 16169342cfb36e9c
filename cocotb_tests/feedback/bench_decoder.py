"""The quadrature decoder."""

import random

import cocotb

from ...hdl import QuadratureDecoder
from ..support.clocked import Clocked, strobes

FILTER = 4
AB = ((0, 0), (1, 0), (1, 1), (0, 1))


def design():
    return QuadratureDecoder(count_bits=16)


class Decoder(Clocked):
    async def start(self, filter=FILTER):
        await super().start(a=0, b=0, filter=filter)
        self.place = 0
        self.illegal, self.too_fast = self.record("illegal"), self.record("too_fast")
        return self

    async def turn(self, step, clocks):
        self.place += step
        a, b = AB[self.place % 4]
        self.set(a=a, b=b)
        await self.clocks(clocks)

    async def count(self):
        await self.clocks(FILTER + 6)
        return self.get("count", signed=True)


@cocotb.test()
async def it_counts_up_when_a_leads(dut):
    decoder = await Decoder(dut).start()
    changes = decoder.record("count")
    for step in (1, 1, 1, 1, 1, -1):
        await decoder.turn(step, 20)
    assert changes == [(20 * n + FILTER + 5, count) for n, count in enumerate((1, 2, 3, 4, 5, 4))]


@cocotb.test()
async def chatter_on_one_line_counts_nothing(dut):
    decoder = await Decoder(dut).start()
    for toggle in range(1000):
        await decoder.turn(-1 if toggle % 2 else 1, random.randint(1, 3 * FILTER))
    assert await decoder.count() == 0
    assert not decoder.illegal and not decoder.too_fast


@cocotb.test()
async def a_pulse_shorter_than_the_filter_is_ignored(dut):
    decoder = await Decoder(dut).start()
    changes = decoder.record("count")
    for step in (1, -1):
        await decoder.turn(step, FILTER)
        await decoder.turn(-step, 20)
    assert not changes


@cocotb.test()
async def both_lines_at_once_are_flagged_and_not_counted(dut):
    decoder = await Decoder(dut).start()
    await decoder.turn(2, 20)
    assert await decoder.count() == 0
    assert strobes(decoder.illegal) == [FILTER + 4]
    await decoder.turn(1, 20)
    assert await decoder.count() == 1


@cocotb.test()
async def the_top_rate_is_exact_and_more_is_exact_or_flagged(dut):
    decoder = await Decoder(dut).start(filter=7)
    for spacing, edges, step in ((8, 10_000, 1), (4, 10_000, -1), (3, 400, 1), (1, 400, -1)):
        await decoder.clocks(20)
        before = await decoder.count()
        decoder.too_fast.clear()
        for _ in range(edges):
            await decoder.turn(step, spacing)
        await decoder.clocks(20)
        exact = await decoder.count() - before == step * edges
        flagged = bool(decoder.too_fast or decoder.illegal)
        assert exact and not flagged if spacing == 8 else exact or flagged


@cocotb.test()
async def a_random_walk_is_counted_exactly(dut):
    decoder = await Decoder(dut).start()
    for _ in range(300):
        step = random.choice((-1, 1))
        for _ in range(random.randint(1, 12)):
            await decoder.turn(step, random.randint(FILTER + 1, 12))
        assert await decoder.count() == decoder.place
    assert not decoder.illegal and not decoder.too_fast
