"""CRC-32 over bytes, a bit a clock: a third of the logic of a byte a clock, and fast enough."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import crc, wiring
from amaranth.lib.wiring import In, Out


class SerialCrc(wiring.Component):
    """Takes `byte` when `valid`, and is then `busy` for 8 clocks. `start` empties it.

    `matches` is high when the bytes so far end in their own CRC.
    """

    start: In(1)
    valid: In(1)
    byte: In(8)
    busy: Out(1)
    crc: Out(32)
    matches: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.processor = processor = crc.catalog.CRC32_ISO_HDLC(data_width=1).create()
        bits = Signal(len(self.byte) + 1)  # with a marker above those still to go
        with m.If(self.valid):
            m.d.sync += bits.eq(Cat(self.byte, 1))
        with m.Else():
            m.d.sync += bits.eq(bits >> 1)
        m.d.comb += [
            self.busy.eq(bits[1:].any()),
            processor.start.eq(self.start),
            processor.valid.eq(self.busy),
            processor.data.eq(bits[0]),
            self.crc.eq(processor.crc),
        ]
        m.d.sync += self.matches.eq(processor.match_detected)
        return m
