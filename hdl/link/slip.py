"""SLIP framing (RFC 1055) and its CRC, between bytes and the packet streams."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import crc, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS
from ...spec.protocol.slip import END, ESCAPE, ESCAPED
from ..util import delayed
from .packets import REPLIES, REQUESTS

_WORD_BYTES = WORD_BITS // 8


class SerialCrc(wiring.Component):
    """A bit-serial CRC-32.

    It takes `byte` when `valid`, and is then `busy` for 8 clocks. `start` resets it. `matches` is
    high when the bytes so far end in their own CRC.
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


class SlipDecoder(wiring.Component):
    """A SLIP decoder and CRC checker, from bytes to request packets.

    A packet is `good` if it was whole words, correctly escaped, with a matching CRC. Bytes must be
    at least 12 clocks apart.
    """

    bytes: In(stream.Signature(8, always_ready=True))
    requests: Out(REQUESTS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = SerialCrc()
        byte = self.bytes.payload
        # Registers of their own, and not fields of one: Yosys's Verilog writer loses a default that
        # is given to part of a register, which leaves a latch.
        word, end, good = Signal(WORD_BITS), Signal(), Signal()
        beat = self.requests.payload
        m.d.comb += [beat.word.eq(word), beat.end.eq(end), beat.good.eq(good)]
        escaped = Signal()
        damaged = Signal()
        filled = Signal(range(_WORD_BYTES))
        m.d.sync += [crc.valid.eq(0), self.requests.valid.eq(0), end.eq(0)]
        m.d.comb += [crc.start.eq(end), crc.byte.eq(word[-8:])]

        with m.If(self.bytes.valid):
            m.d.sync += escaped.eq(0)
            with m.If(byte == END):
                m.d.sync += [
                    self.requests.valid.eq(1),
                    end.eq(1),
                    good.eq(crc.matches & (filled == 0) & ~escaped & ~damaged),
                    filled.eq(0),
                    damaged.eq(0),
                ]
            with m.Elif((byte == ESCAPE) & ~escaped):
                m.d.sync += escaped.eq(1)
            with m.Else():
                plain = Mux(escaped, Mux(byte == ESCAPED[END], END, ESCAPE), byte)
                m.d.sync += [
                    word.eq(Cat(word[8:], plain)),
                    crc.valid.eq(1),
                    filled.eq(filled + 1),
                    self.requests.valid.eq(filled == _WORD_BYTES - 1),
                    damaged.eq(damaged | escaped & ~byte.matches(*ESCAPED.values())),
                ]
        return m


class SlipEncoder(wiring.Component):
    """A SLIP encoder and CRC generator, from reply packets to bytes.

    It sends END, the words up to the one marked `last`, their CRC, and END.
    """

    replies: In(REPLIES)
    bytes: Out(stream.Signature(8))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = SerialCrc()
        index = Signal(range(_WORD_BYTES))
        byte = Signal(8)
        in_crc = Signal()
        m.d.comb += crc.byte.eq(byte)

        # Picking a byte takes a clock of its own, which passes while the CRC is busy.
        picked = delayed(m, self.replies.payload.word.word_select(index, 8), 1, name="picked")
        offered = delayed(m, self.replies.valid & ~self.replies.ready, 1, name="offered")

        def send(value: Any) -> Any:
            """Offer a byte, and open the block that runs when it is taken."""
            m.d.comb += [self.bytes.valid.eq(1), self.bytes.payload.eq(value)]
            return m.If(self.bytes.ready)

        with m.FSM():
            with m.State("idle"), m.If(self.replies.valid), send(END):
                m.d.comb += crc.start.eq(1)
                m.d.sync += in_crc.eq(0)
                m.next = "fetch"
            with m.State("fetch"), m.If(~crc.busy & (in_crc | offered)):
                m.d.sync += byte.eq(Mux(in_crc, crc.crc.word_select(index, 8), picked))
                m.next = "first"
            with m.State("first"):
                special = byte.matches(*ESCAPED)
                with send(Mux(special, ESCAPE, byte)):
                    m.next = "next"
                    with m.If(special):
                        m.next = "second"
            with m.State("second"), send(Mux(byte == END, ESCAPED[END], ESCAPED[ESCAPE])):
                m.next = "next"
            with m.State("next"):
                m.d.comb += crc.valid.eq(~in_crc)
                m.d.sync += index.eq(index + 1)
                m.next = "fetch"
                with m.If((index == _WORD_BYTES - 1) & in_crc):
                    m.next = "close"
                with m.Elif(index == _WORD_BYTES - 1):
                    m.d.comb += self.replies.ready.eq(1)
                    m.d.sync += in_crc.eq(self.replies.payload.last)
            with m.State("close"), send(END):
                m.next = "idle"
        return m
