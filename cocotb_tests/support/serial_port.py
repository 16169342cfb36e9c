"""The host's end of a design's UART, as a byte stream for the real host code."""

from itertools import chain, groupby

import cocotb
from cocotb.task import resume
from cocotb.triggers import Event, FallingEdge, select

from ...spec.build import Build
from ...spec.protocol.slip import END
from .clocked import Clocked

_SILENT_CYCLES_S = 2e-3  # a reply starts within a control cycle


class SerialPort:
    """A model of the host's UART.

    Benches await `write` and `read`. Host code, under `cocotb.task.bridge`, calls the rest.
    """

    real_time = False

    def __init__(self, clocked: Clocked, build: Build) -> None:
        self.received = bytearray()
        self._clocked = clocked
        self._build = build
        self._frame_end = Event()
        cocotb.start_soon(self._listen())

    async def write(self, data: bytes) -> None:
        frames = ((0, *(byte >> bit & 1 for bit in range(8)), 1) for byte in data)
        for level, run in groupby(chain.from_iterable(frames)):
            self._clocked.set(rx=level)
            await self._clocked.clocks(len(list(run)) * self._build.clocks_per_bit)

    async def read(self) -> bytes:
        """Bytes up to and including the next END, or what came before a time-out."""
        if END not in self.received:
            self._frame_end.clear()
            await select(self._frame_end.wait(), self.sleep(_SILENT_CYCLES_S))
            await self._clocked.clocks()
        length = self.received.find(END) + 1 or len(self.received)
        packet, self.received = self.received[:length], self.received[length:]
        return bytes(packet)

    async def sleep(self, seconds: float) -> None:
        await self._clocked.clocks(round(seconds * self._build.clock_hz))

    def send(self, data: bytes) -> None:
        resume(self.write)(data)

    def receive(self) -> bytes:
        return resume(self.read)()

    def wait(self, seconds: float) -> None:
        resume(self.sleep)(seconds)

    def close(self) -> None:
        """There is nothing to release."""

    async def _listen(self) -> None:
        clocked, bit = self._clocked, self._build.clocks_per_bit
        changes = clocked.record("tx")
        while True:
            await FallingEdge(clocked.dut.tx)
            middles = [clocked.now + bit // 2 + bit * place for place in range(1, 10)]
            await clocked.until(middles[-1])
            frame = 0
            for place, middle in enumerate(middles):
                frame |= [level for clock, level in changes if clock <= middle][-1] << place
            changes.clear()
            assert frame >> 8, "a byte has no stop bit"
            self.received.append(frame & 0xFF)
            if frame & 0xFF == END:
                self._frame_end.set()
