"""The timebase and the pulse generator."""

import random

import cocotb
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl import Pwm, Timebase
from ...sim_models.golden.peripherals.drive import PULSE_LATENCY, pulse
from ...spec.formats import PERIOD, WIDTH
from ..support.clocked import Clocked, strobes

FIRST_TICK = 5


class TimedPwm(wiring.Component):
    period: In(PERIOD.bits)
    width: In(signed(WIDTH.bits))
    load: In(1)
    tick: Out(1)
    forward: Out(1)
    reverse: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.timebase = timebase = Timebase(FIRST_TICK)
        m.submodules.pwm = pwm = Pwm()
        m.d.comb += [
            timebase.period.eq(self.period),
            pwm.tick.eq(timebase.tick),
            pwm.carrier.eq(timebase.carrier),
            pwm.width.eq(self.width),
            pwm.load.eq(self.load),
            self.tick.eq(timebase.tick),
            self.forward.eq(pwm.forward),
            self.reverse.eq(pwm.reverse),
        ]
        return m


design = TimedPwm


async def check(dut, periods, writes):
    """`periods` holds each cycle's length, and `writes` the widths by the clock of their load."""
    bench = await Clocked(dut).start(period=periods[0], width=0, load=0)
    seen = {name: bench.record(name) for name in ("tick", "forward", "reverse")}
    expected = {name: [] for name in seen}
    tick, width = FIRST_TICK, 0
    for period in periods:
        expected["tick"].append(tick)
        clocks = [tick + PULSE_LATENCY + clock for clock in pulse(width, period)]
        expected["forward" if width > 0 else "reverse"] += clocks
        await bench.until(tick)
        bench.set(period=period)
        for clock in sorted(writes.keys() & range(tick, tick + period)):
            await bench.until(clock)
            await bench.strobe(width=(width := writes[clock]), load=1)
        tick += period
    await bench.until(tick - 1)
    for name, changes in seen.items():
        high = strobes([*changes, (tick, 0)])
        assert high == [clock for clock in expected[name] if clock < tick], name


@cocotb.test()
@cocotb.parametrize(period=[12, 13])
async def a_period_is_wholly_old_or_wholly_new(dut, period):
    widths = (0, 1, period - 1, period, -period, -1, 1 - period)
    pairs = [(old, new) for old in widths for new in widths]
    writes, clock = {}, FIRST_TICK
    for old, new in pairs:
        for phase in range(period):
            writes |= {clock: old, clock + period + phase: new}
            clock += 3 * period
    await check(dut, [period] * 3 * period * len(pairs), writes)


@cocotb.test()
async def random_widths_and_periods_equal_the_model(dut):
    periods = [random.randint(2, 90) for _ in range(400)]
    clocks = random.sample(range(FIRST_TICK, sum(periods)), 700)
    await check(dut, periods, {clock: random.randint(-100, 100) for clock in clocks})


@cocotb.test()
async def the_longest_period_takes_its_whole_range(dut):
    longest = PERIOD.highest
    writes = {FIRST_TICK: longest - 1, FIRST_TICK + 10: 1 - longest}
    await check(dut, [10, longest, longest], writes)
