"""The preset player, which loads a standalone board's settings as a host would."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from ...spec.build import Build
from ...spec.protocol.slip import BAUD, END
from ..link.uart import UartTransmitter

_REPLY_S = 400e-6  # a control cycle at the rate after reset, and a reply's ten bytes, with room


class Player(wiring.Component):
    """A ROM of the preset's frames, and a UART that sends them on `tx` with a pause after each.

    `done` rises once the settings have had their time to settle.
    """

    tx: Out(1, init=1)
    done: Out(1)

    def __init__(self, build: Build) -> None:
        self._build = build
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build = self._build
        assert build.preset
        frames = bytes([END]) + build.preset.frames
        pause = Signal(1 + ceil_log2(round(_REPLY_S * max(BAUD / build.baud, 1) * build.clock_hz)))
        pauses = round(build.preset.settling_s * build.clock_hz) >> len(pause) - 1
        m.submodules.uart = uart = UartTransmitter(build.clocks_per_bit)
        m.submodules.rom = rom = memory.Memory(shape=8, depth=len(frames), init=frames)
        read = rom.read_port()
        place = Signal(range(len(frames) + pauses + 2))
        settling = Signal()
        m.d.comb += [read.addr.eq(place), uart.bytes.payload.eq(read.data), self.tx.eq(uart.tx)]

        # The transmitter is busy for far longer than the next byte takes to read.
        with m.If(~pause[-1]):
            m.d.sync += pause.eq(pause + 1)
        with m.Elif(~settling):
            m.d.comb += uart.bytes.valid.eq(1)
            with m.If(uart.bytes.ready):
                m.d.sync += [place.eq(place + 1), settling.eq(place == len(frames) - 1)]
                with m.If(read.data == END):
                    m.d.sync += pause.eq(0)
        with m.Elif(~self.done):
            m.d.sync += [
                place.eq(place + 1),
                pause.eq(0),
                self.done.eq(place == len(frames) + pauses),
            ]
        return m
