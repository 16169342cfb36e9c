"""The serial transport: packets in SLIP, on a UART."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .packets import PACKETS
from .slip import SlipDecoder, SlipEncoder
from .uart import UartReceiver, UartTransmitter


class SerialTransport(wiring.Component):
    """The transport between the UART's pins and the packet streams. It checks and adds the CRC.

    rx ─► UartReceiver ────► SlipDecoder ─► packets.requests
    tx ◄─ UartTransmitter ◄─ SlipEncoder ◄─ packets.replies
    """

    rx: In(1, init=1)
    tx: Out(1, init=1)
    packets: Out(PACKETS)

    def __init__(self, clocks_per_bit: int) -> None:
        self._receiver = UartReceiver(clocks_per_bit)
        self._transmitter = UartTransmitter(clocks_per_bit)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = self._receiver
        m.submodules.decoder = decoder = SlipDecoder()
        m.submodules.encoder = encoder = SlipEncoder()
        m.submodules.transmitter = transmitter = self._transmitter

        wiring.connect(m, receiver.bytes, decoder.bytes)
        wiring.connect(m, decoder.requests, wiring.flipped(self.packets.requests))
        wiring.connect(m, wiring.flipped(self.packets.replies), encoder.replies)
        wiring.connect(m, encoder.bytes, transmitter.bytes)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        return m
