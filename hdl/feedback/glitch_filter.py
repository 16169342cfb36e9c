"""A synchroniser and glitch filter for one pin."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import FILTER


class GlitchFilter(wiring.Component):
    """`o` follows `i`, `length + 3` clocks later, and ignores pulses of up to `length` clocks.

    `raw` is `i` after the synchroniser alone, 2 clocks later. Nothing here is reset, so `o`
    settles on the pin's level during reset and the end of reset is not an edge.
    """

    i: In(1)
    length: In(FILTER.bits)
    raw: Out(1)
    o: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.i, self.raw)
        level = Signal(reset_less=True)
        held = Signal.like(self.length, reset_less=True)
        m.d.comb += self.o.eq(level)
        with m.If((self.raw != level) & (held < self.length)):
            m.d.sync += held.eq(held + 1)
        with m.Else():
            m.d.sync += [held.eq(0), level.eq(self.raw)]
        return m


def filtered(m: Module, name: str, pin: Value, length: Value) -> GlitchFilter:
    """Add a filter on `pin` to `m`."""
    m.submodules[name] = glitch_filter = GlitchFilter()
    m.d.comb += [glitch_filter.i.eq(pin), glitch_filter.length.eq(length)]
    return glitch_filter
