"""Registers in logic, generated from a block of the register map."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS
from ...spec.registers.model import PAGE_BITS, Access, Block

PAGE_PORT = wiring.Signature(
    {"offset": Out(PAGE_BITS), "w_data": Out(WORD_BITS), "w_en": Out(1), "r_data": In(WORD_BITS)}
)


class RegisterBank(wiring.Component):
    """A bank of flip-flop registers on the bus.

    It has a member for each one-word register: an input if it is read-only, else an output.

    `port.r_data` is combinational, and zero where there is no register. A written value shows in
    the next clock, and that of a write-only register lasts for that clock alone. `inits`
    overrides values after reset, and `kept` masks what is written to some registers.
    """

    def __init__(
        self,
        block: Block,
        inits: Mapping[str, int] | None = None,
        kept: Mapping[str, int] | None = None,
    ) -> None:
        self._block, self._kept = block, kept or {}
        members = {"port": In(PAGE_PORT)}
        for register in block:
            flow = Out if register.writable else In
            init = (inits or {}).get(register.name, register.init)
            members[register.name] = flow(register.format.bits, init=init)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for register in self._block:
            if register.access is Access.WRITE:
                m.d.sync += getattr(self, register.name).eq(0)
        with m.Switch(self.port.offset):
            for register in self._block:
                value = getattr(self, register.name)
                with m.Case(register.offset):
                    if register.readable:
                        m.d.comb += self.port.r_data.eq(value)
                    if register.writable:
                        with m.If(self.port.w_en):
                            m.d.sync += value.eq(
                                self.port.w_data & self._kept.get(register.name, -1)
                            )
        return m
