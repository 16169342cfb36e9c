"""The SPI master, clock by clock, with a slave that answers as late as it may."""

import random
from itertools import pairwise

import cocotb
from amaranth import Signal

from ...hdl.link.spi import SpiMaster
from ..support.clocked import Clocked, pulses

HALF = 3  # clocks


def design():
    master = SpiMaster(HALF)
    master.received.ready = Signal()  # in place of a constant, which cannot be a port of the top
    return master


class Bench(Clocked):
    async def start(self):
        await super().start(sent__valid=0, sent__payload=0, release=0, miso=0)
        self.select, self.clock = self.record("select"), self.record("clock")
        return self

    async def offer(self, sent):
        for byte in sent:
            self.set(sent__valid=1, sent__payload=byte)
            while not self.get("sent__ready"):
                await self.clocks()
            await self.clocks()
        self.set(sent__valid=0, sent__payload=random.getrandbits(8))

    async def frame(self, sent, answers):
        cocotb.start_soon(self.offer(sent))
        while not self.get("select"):
            await self.clocks()
        received = []
        for byte, answer in zip(sent, answers, strict=True):
            for bit in reversed(range(8)):
                for clock in range(2 * HALF):
                    levels = self.get("mosi"), self.get("clock"), self.get("idle")
                    assert levels == (byte >> bit & 1, clock >= HALF, 0)
                    self.set(miso=answer >> bit & 1 ^ (clock < 2 * HALF - 1))
                    await self.clocks()
                    if self.get("received__valid"):
                        received.append(self.get("received__payload"))
        assert received == answers and not self.get("idle")
        await self.clocks(random.randint(1, 5))
        assert (self.get("idle"), self.get("select"), self.get("received__valid")) == (1, 1, 0)
        assert (self.get("differs"), self.get("overlaps")) == (byte != answer, byte & answer > 0)
        await self.strobe(release=1)


@cocotb.test()
async def bytes_follow_one_another_with_no_gap(dut):
    bench, count = await Bench(dut).start(), 0
    for _ in range(60):
        sent = list(random.randbytes(random.randint(1, 3)))
        last = random.choice((sent[-1], sent[-1] ^ 0xFF)) ^ random.getrandbits(1) << count % 8
        await bench.frame(sent, [*random.randbytes(len(sent) - 1), last])
        count += len(sent)
    assert len(pulses(bench.clock)) == 8 * count
    frames = pulses(bench.select)
    rests = {later.start - frame.stop for frame, later in pairwise(frames)}
    assert rests == {2 * HALF + 1}
    await bench.clocks(10 * HALF)
    assert pulses(bench.select) == frames and not bench.get("select")
