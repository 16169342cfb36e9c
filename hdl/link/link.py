"""The whole link: UART pins on one side, the register bus on the other."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..bus.ports import BUS
from .responder import Responder
from .slip import FrameReceiver, FrameTransmitter
from .uart import UartReceiver, UartTransmitter


class Link(wiring.Component):
    """Answers the requests of docs/protocol.md. `heard` strobes for each good one."""

    rx: In(1, init=1)
    tx: Out(1, init=1)
    bus: Out(BUS)
    heard: Out(1)

    def __init__(self, clocks_per_bit: int) -> None:
        self._receiver = UartReceiver(clocks_per_bit)
        self._transmitter = UartTransmitter(clocks_per_bit)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = self._receiver
        m.submodules.frames_in = frames_in = FrameReceiver()
        m.submodules.responder = responder = Responder()
        m.submodules.frames_out = frames_out = FrameTransmitter()
        m.submodules.transmitter = transmitter = self._transmitter

        wiring.connect(m, receiver.bytes, frames_in.bytes)
        wiring.connect(m, frames_in.words, responder.words)
        wiring.connect(m, responder.bus, wiring.flipped(self.bus))
        wiring.connect(m, responder.reply, frames_out.words)
        wiring.connect(m, frames_out.bytes, transmitter.bytes)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            responder.end.eq(frames_in.end),
            responder.good.eq(frames_in.good),
            self.heard.eq(responder.heard),
            self.tx.eq(transmitter.tx),
        ]
        return m
