"""A knob that dims a lamp: two of the servo's blocks in a design of their own."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from vernier_servo.hdl import Pwm, QuadratureDecoder, Timebase

PERIOD = 256  # clocks


class Dimmer(wiring.Component):
    a: In(1)
    b: In(1)
    lamp: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.knob = knob = QuadratureDecoder(count_bits=9)
        m.submodules.timebase = timebase = Timebase()
        m.submodules.pwm = pwm = Pwm()
        m.d.comb += [
            knob.a.eq(self.a),
            knob.b.eq(self.b),
            knob.filter.eq(3),
            timebase.period.eq(PERIOD),
            pwm.tick.eq(timebase.tick),
            pwm.carrier.eq(timebase.carrier),
            pwm.width.eq(knob.count),
            pwm.load.eq(1),
            self.lamp.eq(pwm.forward),
        ]
        return m


async def turn_the_knob(context: Any) -> None:
    for a, b in [(1, 0), (1, 1), (0, 1), (0, 0)] * 16:
        context.set(dimmer.a, a)
        context.set(dimmer.b, b)
        await context.tick().repeat(8)
    await context.tick().repeat(2 * PERIOD)
    lit = sum([(await context.tick().sample(dimmer.lamp))[-1] for _ in range(PERIOD)])
    print(f"after 64 counts the lamp is on for {lit} clocks in {PERIOD}")


if __name__ == "__main__":
    simulator = Simulator(dimmer := Dimmer())
    simulator.add_clock(1e-6)
    simulator.add_testbench(turn_the_knob)
    simulator.run()
