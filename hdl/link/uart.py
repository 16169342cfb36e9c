"""A UART: eight data bits, no parity, one stop bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.protocol.slip import BITS_PER_BYTE


class _Uart(wiring.Component):
    def __init__(self, clocks_per_bit: int) -> None:
        if clocks_per_bit < 4:
            raise ValueError(f"a bit needs at least 4 clocks, not {clocks_per_bit}")
        self._clocks_per_bit = clocks_per_bit
        super().__init__()


class UartReceiver(_Uart):
    """A UART receiver. It gives each byte in the middle of its stop bit, unless that is low."""

    rx: In(1, init=1)
    bytes: Out(stream.Signature(8, always_ready=True))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, line, init=1)
        timer = Signal(range(self._clocks_per_bit))
        bits = Signal(range(BITS_PER_BYTE))
        m.d.sync += [timer.eq(timer - 1), self.bytes.valid.eq(0)]

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [timer.eq(self._clocks_per_bit // 2 - 1), bits.eq(0)]
                with m.If(~line):
                    m.next = "byte"
            with m.State("byte"), m.If(timer == 0):
                m.d.sync += [timer.eq(self._clocks_per_bit - 1), bits.eq(bits + 1)]
                with m.If((bits == 0) & line):  # a glitch, not a start bit
                    m.next = "idle"
                with m.Elif(bits != BITS_PER_BYTE - 1):
                    m.d.sync += self.bytes.payload.eq(Cat(self.bytes.payload[1:], line))
                with m.Elif(line):
                    m.d.sync += self.bytes.valid.eq(1)
                    m.next = "idle"
                with m.Else():
                    m.next = "break"
            with m.State("break"), m.If(line):
                m.next = "idle"
        return m


class UartTransmitter(_Uart):
    """A UART transmitter. It takes a byte once the stop bit of the last one has been sent."""

    bytes: In(stream.Signature(8))
    tx: Out(1, init=1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(self._clocks_per_bit))
        bits = Signal(range(BITS_PER_BYTE))
        data = Signal.like(self.bytes.payload)
        m.d.comb += self.bytes.ready.eq((timer == 0) & (bits == 0))

        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits != 0):
            m.d.sync += [Cat(self.tx, data).eq(Cat(data, 1)), bits.eq(bits - 1)]
            m.d.sync += timer.eq(self._clocks_per_bit - 1)
        with m.Elif(self.bytes.valid):
            m.d.sync += [self.tx.eq(0), data.eq(self.bytes.payload), bits.eq(BITS_PER_BYTE - 1)]
            m.d.sync += timer.eq(self._clocks_per_bit - 1)
        return m
