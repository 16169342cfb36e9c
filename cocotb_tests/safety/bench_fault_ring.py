"""A fault ring of a leader and two followers."""

import cocotb
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.safety.fault_ring import FaultRing
from ..support.clocked import Clocked

BOARDS, ALL = 3, 0b111
CLOCKS = 16  # from a tick to its reload, and from that to the next tick


class Ring(wiring.Component):
    """A bit for each board. Board 0 leads, and `broken` is the wire into a board."""

    tick: In(1)
    reload: In(1)
    opens: In(BOARDS)
    unlocked: In(BOARDS)
    broken: In(BOARDS)
    was_open: Out(BOARDS)

    def elaborate(self, platform):
        m = Module()
        links = [FaultRing(leads=index == 0) for index in range(BOARDS)]
        for index, link in enumerate(links):
            m.submodules[f"board_{index}"] = link
            m.d.comb += [
                link.tick.eq(self.tick),
                link.reload.eq(self.reload),
                link.opens.eq(self.opens[index]),
                link.locked.eq(~self.unlocked[index]),
                link.fault_in.eq(links[index - 1].fault_out | self.broken[index]),
                self.was_open[index].eq(link.was_open),
            ]
        return m


design = Ring


async def cycles(bench, count):
    """Which boards find the ring open, at each of the next ticks."""
    seen = []
    for _ in range(count):
        for strobe in ("reload", "tick"):
            await bench.strobe(**{strobe: 1})
            await bench.clocks(CLOCKS)
        seen.append(bench.get("was_open"))
    return seen


async def closed(dut):
    bench = await Clocked(dut).start(tick=0, reload=0, opens=0, unlocked=0, broken=0)
    await bench.clocks(CLOCKS)
    await bench.strobe(tick=1)
    assert bench.get("was_open") == ALL, "boards fresh from reset hold it open"
    assert (await cycles(bench, 4))[1:] == [0, 0, 0]
    return bench


@cocotb.test()
async def all_see_the_leader_open_it_on_one_tick(dut):
    bench = await closed(dut)
    bench.set(opens=0b001)
    assert await cycles(bench, 4) == [ALL] * 4
    bench.set(opens=0)
    assert await cycles(bench, 4) == [0] * 4


@cocotb.test()
@cocotb.parametrize(cause=["opens", "unlocked", "broken"], board=[1, 2])
async def a_followers_trouble_reaches_all_and_does_not_outlast_itself(dut, cause, board):
    bench = await closed(dut)
    bench.set(**{cause: 1 << board})
    first, second, *later = await cycles(bench, 5)
    assert first & 1 and second == ALL and all(seen & 1 for seen in later)
    bench.set(**{cause: 0})
    assert await cycles(bench, 4) == [0] * 4


@cocotb.test()
async def a_glitch_goes_round_once(dut):
    bench = await closed(dut)
    bench.set(broken=0b001)
    assert await cycles(bench, 1) == [0b001]
    bench.set(broken=0)
    assert await cycles(bench, 4) == [ALL, 0, 0, 0]
