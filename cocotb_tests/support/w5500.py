"""A W5500 for the benches: its shift register in logic, and the rest in Python."""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.protocol.ethernet import Peer

# The data sheet's names.
COMMON, SOCKET, TX_BUFFER, RX_BUFFER = range(4)
MR, GAR, SUBR, SHAR, SIPR, RTR, RCR, VERSIONR = 0x00, 0x01, 0x05, 0x09, 0x0F, 0x19, 0x1B, 0x39
CR, IR, SR, PORT, DIPR = 0x01, 0x02, 0x03, 0x04, 0x0C
TX_RD, TX_WR, RX_RSR, RX_RD, RX_WR = range(0x22, 0x2C, 2)
OPEN, CLOSE, SEND, RECV = 0x01, 0x10, 0x20, 0x40
TIMEOUT, SEND_OK = 0x08, 0x10
RST, UDP, SOCK_CLOSED, SOCK_UDP = 0x80, 0x02, 0x00, 0x22
BUFFER_BYTES = 2048
INCOMING_BITS = 8 + 12

_HEAD = 3  # bytes of a frame before its data
_FRAMES = 3  # that each stage of a command lasts, so that a driver must wait for it


class SpiSlave(wiring.Component):
    """`incoming` is the last byte, with the number of bytes in its frame so far above it."""

    def __init__(self) -> None:
        pins = {"select": In(1), "clock": In(1), "mosi": In(1), "miso": Out(1)}
        super().__init__({**pins, "incoming": Out(INCOMING_BITS), "outgoing": In(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        was_high, bits, shifter = Signal(), Signal(3), Signal(7)
        m.d.sync += was_high.eq(self.clock)
        with m.If(~self.select):
            m.d.sync += [bits.eq(0), self.incoming.eq(0)]
        with m.Elif(self.clock & ~was_high):
            m.d.sync += [bits.eq(bits + 1), shifter.eq(Cat(self.mosi, shifter))]
            with m.If(bits.all()):
                m.d.sync += self.incoming.eq(Cat(self.mosi, shifter, self.incoming[8:] + 1))
        with m.Elif(~self.clock & was_high):
            m.d.sync += self.miso.eq(self.outgoing.bit_select(~bits, 1))
        return m


class W5500:
    """Socket 0, in UDP mode. Its time passes in SPI frames, and misuse fails an assertion."""

    def __init__(self) -> None:
        self.sent: list[tuple[Peer, bytes]] = []
        self.unreachable: set[Peer] = set()
        self.is_plugged_in = True
        self.resets = self.opens = self.frames = 0
        self._head = bytearray()
        self.power_up()

    def power_up(self) -> None:
        self.blocks = [bytearray(size) for size in (0x40, 0x40, BUFFER_BYTES, BUFFER_BYTES)]
        self.common, self.socket = self.blocks[:2]
        self.common[RCR], self.common[VERSIONR] = 8, 4
        self._due: list[tuple[int, Callable[[], None]]] = []
        self._freed = 0  # `RX_RD` at the last RECV

    @property
    def is_idle(self) -> bool:
        """It is open, and has no datagram or command left."""
        is_empty = self._freed == self._pointer(RX_WR)
        return self.socket[SR] == SOCK_UDP and is_empty and not self._due

    def receive(self, source: Peer, payload: bytes, stated: int | None = None) -> None:
        """`stated` is the length in the header that the chip puts before it."""
        at, length = self._pointer(RX_WR), len(payload) if stated is None else stated
        for byte in int(source).to_bytes(6) + length.to_bytes(2) + payload:
            self.blocks[RX_BUFFER][at % BUFFER_BYTES] = byte
            at += 1
        self._point(RX_WR, at)

    def exchange(self, count: int, byte: int) -> int:
        """Take the byte that is number `count` in its frame, or with 0 its end. Gives the next."""
        if not count:
            self._end_frame()
        elif count <= _HEAD:
            self._head.append(byte)
        if not self.is_plugged_in or count < _HEAD:
            return 0xFF
        block, access = divmod(self._head[2], 8)
        assert access in (0b000, 0b100), "a frame was not of variable length"
        at = int.from_bytes(self._head[:2]) + count - _HEAD
        if access and count > _HEAD:
            self._write(block, at - 1, byte)
        self._point(RX_RSR, self._pointer(RX_WR) - self._freed)
        return 0xFF if access else self.blocks[block][at % len(self.blocks[block])]

    def _end_frame(self) -> None:
        self._head.clear()
        self.frames += 1
        while self._due and self._due[0][0] <= self.frames:
            self._due.pop(0)[1]()

    def _later(self, action: Callable[[], None]) -> None:
        self._due.append((self.frames + _FRAMES, action))

    def _pointer(self, at: int) -> int:
        return int.from_bytes(self.socket[at : at + 2])

    def _point(self, at: int, value: int) -> None:
        self.socket[at : at + 2] = (value & 0xFFFF).to_bytes(2)

    def _write(self, block: int, at: int, byte: int) -> None:
        assert not self.common[MR] & RST, "a write came during the reset"
        if block == TX_BUFFER:
            self.blocks[block][at % BUFFER_BYTES] = byte
        elif block == COMMON:
            assert at <= RCR
            self.common[at] = byte
            if at == MR and byte & RST:
                self.resets += 1
                self._later(self.power_up)
        else:
            assert block == SOCKET and at != SR and (at < DIPR + 6 or at & ~1 in (TX_WR, RX_RD))
            if at == CR:
                assert not self.socket[CR], "a command came before the last was accepted"
                self._later(self._carry_out)
            self.socket[at] = self.socket[IR] & ~byte if at == IR else byte

    def _carry_out(self) -> None:
        command, self.socket[CR] = self.socket[CR], 0
        if command == RECV:
            self._freed = self._pointer(RX_RD)
        elif command == CLOSE:
            self._finish(SOCK_CLOSED)
        elif command == OPEN:
            assert (self.socket[SR], self.socket[MR] % 16) == (SOCK_CLOSED, UDP)
            self.opens, self._freed = self.opens + 1, 0xFFE1  # the pointers will soon wrap
            for pointer in (TX_RD, TX_WR, RX_RD, RX_WR):
                self._point(pointer, self._freed)
            self._finish(SOCK_UDP)
        else:
            assert command == SEND and not self._due and not self.socket[IR]
            self._send(Peer.from_int(int.from_bytes(self.socket[DIPR : DIPR + 6])))

    def _send(self, to: Peer) -> None:
        """A datagram that ARP gives up on stays in the buffer."""
        if to in self.unreachable:
            self._finish(SOCK_UDP, TIMEOUT)
            return
        start, end = self._pointer(TX_RD), self._pointer(TX_WR)
        places = range(start, start + (end - start & 0xFFFF))
        self.sent.append((to, bytes(self.blocks[TX_BUFFER][at % BUFFER_BYTES] for at in places)))
        self._point(TX_RD, end)
        self._finish(SOCK_UDP, SEND_OK)

    def _finish(self, status: int, flags: int = 0) -> None:
        def finish() -> None:
            self.socket[SR] = status
            self.socket[IR] |= flags

        self._later(finish)
