"""The buffer RAM. It has one port, so that an iCE40 UP5K can use its large SPRAM blocks."""

from typing import Any

from amaranth import ClockSignal, Instance, Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS
from ...spec.protocol.buffers import BUFFER
from ..util import delayed

# `r_data` is the word at `addr` `BufferRam.LATENCY` clocks later, unless that was a write.
BUFFER_PORT = wiring.Signature(
    {
        "addr": Out(range(len(BUFFER))),
        "w_data": Out(WORD_BITS),
        "w_en": Out(1),
        "r_data": In(WORD_BITS),
    }
)


class BufferRam(wiring.Component):
    """Its contents after power-up are unknown.

    Made of block RAMs it is spread across the part, and needs a register after them. In SPRAM that
    register comes before, where it shares its cells with the multiplexers.
    """

    LATENCY = 2

    port: In(BUFFER_PORT)

    def elaborate(self, platform: Any) -> Module:
        if getattr(platform, "device", "").startswith("iCE40UP"):
            return self._in_spram()
        m = Module()
        m.submodules.ram = ram = memory.Memory(
            shape=WORD_BITS, depth=len(BUFFER), init=[], attrs={"no_rw_check": 1}
        )
        write, read = ram.write_port(), ram.read_port()
        m.d.comb += [
            write.addr.eq(self.port.addr),
            write.data.eq(self.port.w_data),
            write.en.eq(self.port.w_en),
            read.addr.eq(self.port.addr),
            self.port.r_data.eq(delayed(m, read.data, 1, name="word")),
        ]
        return m

    def _in_spram(self) -> Module:
        """Amaranth's memories have initial values, which keeps synthesis from choosing SPRAM."""
        m = Module()
        addr, w_data, w_en = (
            delayed(m, getattr(self.port, name), 1, name=name)
            for name in ("addr", "w_data", "w_en")
        )
        for half in range(2):
            m.submodules[f"half_{half}"] = Instance(
                "SB_SPRAM256KA",
                i_CLOCK=ClockSignal(),
                i_ADDRESS=addr,
                i_DATAIN=w_data.word_select(half, WORD_BITS // 2),
                i_WREN=w_en,
                i_MASKWREN=0b1111,
                i_CHIPSELECT=1,
                i_STANDBY=0,
                i_SLEEP=0,
                i_POWEROFF=1,  # active low
                o_DATAOUT=self.port.r_data.word_select(half, WORD_BITS // 2),
            )
        return m
