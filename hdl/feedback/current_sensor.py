"""A current sensor on a 12-bit SPI ADC, read in step with the PWM."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import ADC, ADC_CLOCKS, ADC_REST, PERIOD

_MIDDLE = 1 << ADC.bits - 1


class CurrentSensor(wiring.Component):
    """An SPI ADC's reader. It samples in the middle of each pulse, where the ripple is zero.

    `select` falls then, and stays low for `ADC_CLOCKS`, which must end before `reload`. The 16
    bits come at an eighth of the clock, and each is taken just before `clock` falls.

    Members
    -------
    reading
        From each tick on, that of the last PWM period that has ended.
    tripped
        The last whole reading is outside `lowest_reading` to `highest_reading`.
    off, no_current
        The bridge is off; and, from each tick on, it has been for long enough, or since reset.
    """

    tick: In(1)
    reload: In(1)
    carrier: In(PERIOD.bits)
    select: Out(1, init=1)
    clock: Out(1, init=1)
    data: In(1)
    lowest_reading: In(ADC.bits)
    highest_reading: In(ADC.bits)
    reading: Out(ADC.bits)
    tripped: Out(1)
    off: In(1)
    no_current: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        data = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.data, data)

        due = Signal()
        left = Signal(range(ADC_CLOCKS), init=ADC_CLOCKS - 1)
        shifted = Signal(ADC.bits, init=_MIDDLE)
        m.d.comb += self.clock.eq(left[2])
        with m.If(~self.select):
            m.d.sync += [left.eq(left - 1), self.select.eq(left == 0)]
            with m.If(left[:3] == 2):  # which the synchroniser makes the clock before the fall
                m.d.sync += shifted.eq(Cat(data, shifted))
        with m.Elif(due & (self.carrier == 0)):
            m.d.sync += [self.select.eq(0), due.eq(0)]

        rest = Signal(ADC_REST.bits + 1, init=1 << ADC_REST.bits)
        ended = Signal.like(shifted)
        with m.If(self.reload):
            m.d.sync += [due.eq(1), ended.eq(shifted)]
        with m.If(self.tick):
            m.d.sync += [self.reading.eq(ended), rest.eq(rest + ~rest[-1])]
            with m.If(~self.off):
                m.d.sync += rest.eq(0)
        m.d.comb += self.no_current.eq(rest[-1])
        outside = (shifted < self.lowest_reading) | (shifted > self.highest_reading)
        with m.If(self.select):
            m.d.sync += self.tripped.eq(outside)
        return m
