"""The scope: a record of chosen registers, once in a control cycle."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ..spec.protocol.buffers import BUFFER, SCOPE, SCOPE_CHANNELS, SCOPE_LEVEL, SCOPE_RING, Mode
from ..spec.registers.board import SCOPE_CONTROL, SCOPE_LEFT
from .bus.arbiter import TURN
from .bus.buffer_ram import BufferRam
from .bus.ports import READ_LATENCY
from .bus.register_bank import PAGE_PORT, RegisterBank
from .util import delayed, minus_one

_SPACING = 3  # clocks between channels, so that no look-up meets a store
assert READ_LATENCY == _SPACING, "the level is looked up in place of a further channel"


class Scope(wiring.Component):
    """In its turn it takes a sample if one is due, and is busy for at most `CLOCKS`.

    For each channel it looks up an address in the buffer RAM, reads that on the bus, and stores
    the word in the ring. The list of channels and the level thus take no flip-flops.
    """

    CLOCKS = _SPACING * len(SCOPE_CHANNELS) + BufferRam.LATENCY + 1

    registers: In(PAGE_PORT)
    turn: In(TURN)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bank = bank = RegisterBank(SCOPE_CONTROL)
        wiring.connect(m, wiring.flipped(self.registers), bank.port)
        bus, buffer_ram, mode = self.turn.bus, self.turn.buffer_ram, bank.scope_mode
        triggered = Signal()
        left = Signal(SCOPE_LEFT.format.bits)
        head = Signal(range(len(SCOPE)), init=SCOPE.index(SCOPE_RING.start))
        m.d.comb += [bank.scope_head.eq(head), bank.scope_triggered.eq(triggered)]
        with m.If(at_left := self.registers.offset == SCOPE_LEFT.offset):
            m.d.comb += self.registers.r_data.eq(left)

        # Bit n of `stage`: a channel was looked up n clocks ago.
        stage = Signal(BufferRam.LATENCY + READ_LATENCY + 1)
        looking_up, storing = stage[0], stage[-1]
        channel = Signal(range(len(SCOPE_CHANNELS)))
        skipping = Signal.like(bank.scope_skip)
        m.d.sync += stage.eq(Cat(0, stage))
        recording = delayed(m, (mode != Mode.OFF) & ~(triggered & (left == 0)), 1, name="recording")
        due = delayed(m, skipping == 0, 1, name="due")
        with m.If(mode == Mode.OFF):
            m.d.sync += skipping.eq(0)
        with m.Elif(self.turn.start & recording):
            m.d.sync += [
                skipping.eq(Mux(due, bank.scope_skip, minus_one(skipping, unless_loading=due))),
                looking_up.eq(due),
                channel.eq(0),
            ]
        # Nothing writes in the scope's turn, so the counter's adder need not wait for the decoder.
        counting = Signal()
        m.d.sync += counting.eq(self.turn.start & recording & due & triggered)
        with m.If(counting | at_left & self.registers.w_en):
            fewer = minus_one(left, unless_loading=~counting)
            m.d.sync += left.eq(Mux(counting, fewer, self.registers.w_data))
        with m.If(stage[_SPACING - 1] & (channel != bank.scope_last)):
            m.d.sync += [looking_up.eq(1), channel.eq(channel + 1)]
        with m.If(storing):
            m.d.sync += head.eq(head + 1 | Mux(head.all(), head.init, 0))

        setting = Mux(looking_up, channel, SCOPE.index(SCOPE_LEVEL))
        m.d.comb += [
            buffer_ram.addr.eq(BUFFER.index(SCOPE.start) | Mux(storing, head, setting)),
            buffer_ram.w_data.eq(bus.r_data),
            buffer_ram.w_en.eq(storing),
            bus.addr.eq(buffer_ram.r_data),
            self.turn.busy.eq(stage.any()),
        ]

        # When the last channel is stored, the buffer RAM gives the level,
        # inverted so that an adder can compare them.
        above = Signal(reset_less=True)
        was_above = Signal()
        judging = Signal()
        m.d.sync += [
            above.eq(bus.r_data.as_signed() + buffer_ram.r_data.as_signed() >= 0),
            judging.eq(storing & ~stage[-1 - _SPACING]),
        ]
        with m.If(judging):
            m.d.sync += was_above.eq(above)
            with m.If((above != was_above) & (above == (mode == Mode.RISING))):
                m.d.sync += triggered.eq(1)
        with m.If(~mode.matches(Mode.RISING, Mode.FALLING)):
            m.d.sync += triggered.eq(0)
        return m
