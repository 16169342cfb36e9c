"""The link and the bus behind it, against the golden link."""

import random
from dataclasses import replace

import cocotb

from ...sim_models.golden.peripherals.link import Responder, SerialLink
from ...spec.protocol import slip
from ...spec.protocol.buffers import BUFFER
from ...spec.protocol.frames import ATOMIC_WORDS, MAX_PACKET_BYTES, MAX_WORDS, Code, Frame, with_crc
from ...spec.protocol.slip import END, ESCAPE
from ...spec.registers import AXIS, BOARD, LOGIC, QUEUE, RAM
from ...spec.simulation.events import Kind
from ..support.board import Board, design

__all__ = ["design"]


class Linked(Board):
    """Every exchange must give the model's reply, and the model's writes."""

    async def start(self):
        self.accesses, self.expected = [], []
        await super().start()
        self.model = SerialLink(
            Responder(self.checker.model, lambda: self.expected.append("heard"), self._expect)
        )
        self.sequence = 0
        await self.cycles(2)
        return self

    def _expect(self, address, words):
        self.expected += enumerate(words, address)

    def _note(self, kind, where, value):
        if kind in (Kind.HEARD, Kind.WRITE):
            self.accesses.append("heard" if kind == Kind.HEARD else (where, value))
        super()._note(kind, where, value)

    async def cycles(self, count):
        goal = self.checker.cycles + count
        while self.checker.cycles < goal:
            await self.clocks(100)

    async def exchange(self, data):
        await self.port.write(data)
        reply = self.model.receive(data)
        while len(self.port.received) < len(reply):
            before = len(self.port.received)
            await self.cycles(2 + len(data) // (4 * ATOMIC_WORDS) + len(reply) // 60)
            assert len(self.port.received) > before, "the reply has stopped"
        await self.cycles(1)
        assert (bytes(self.port.received), self.accesses) == (reply, self.expected)
        for record in (self.port.received, self.accesses, self.expected):
            record.clear()
        return Frame.decode(slip.Decoder(MAX_PACKET_BYTES).feed(reply)[-1]) if reply else None

    def frame(self, address, words=(), count=None):
        self.sequence = (self.sequence + random.randint(1, 63)) % 64
        code = Code.WRITE if words else Code.READ
        count = len(words) or 1 if count is None else count
        return Frame(self.sequence, count, address, code, tuple(words))

    async def ask(self, *arguments, **options):
        return await self.exchange(slip.encode(self.frame(*arguments, **options).encode()))


def awkward_word():
    choices = (END, ESCAPE, 0xDC, 0xDD, 0, random.getrandbits(8))
    return int.from_bytes(bytes(random.choices(choices, k=4)))


@cocotb.test()
async def frames_of_every_length_come_back(dut):
    board = await Linked(dut).start()
    await board.ask(BOARD["period"].offset, [board.checker.model.read(5)])
    for count in (1, ATOMIC_WORDS, ATOMIC_WORDS + 1, random.randint(30, 60), MAX_WORDS):
        address, words = random.choice(BUFFER[:-count]), [awkward_word() for _ in range(count)]
        await board.ask(address, words)
        assert list((await board.ask(address, count=count)).words) == words


@cocotb.test()
async def each_axis_s_ram_keeps_its_own_words(dut):
    board = await Linked(dut).start()
    words = {AXIS["pd_gain"].address(axis): awkward_word() for axis in (0, 1)}
    for address, word in words.items():
        await board.ask(address, [word])
    for address, word in words.items():
        assert (await board.ask(address)).words == (word,)


@cocotb.test()
async def every_register_in_logic_reads_as_the_model(dut):
    board = await Linked(dut).start()
    registers = [(r, None) for r in BOARD] + [(r, n) for r in (*LOGIC, *QUEUE) for n in (0, 1)]
    for register, axis in registers:
        if register.writable and register.name not in ("command", "period", "scope_mode"):
            await board.ask(register.address(axis), [random.getrandbits(register.format.bits)])
    await board.cycles(1)
    for address in (0, 0x300, 0x380, 0x500, 0x580, 0x700):
        await board.ask(address, count=0x18)
    assert (await board.ask(0)).words == (int.from_bytes(b"VSRV", "little"),)


@cocotb.test()
async def a_write_that_does_not_fit_is_refused_whole(dut):
    board = await Linked(dut).start()
    shortest, dead_time = board.checker.model.read(5), AXIS["dead_time"].address(1)
    refused = [
        (BOARD["period"].offset, [shortest - 1]),
        (BOARD["period"].offset, [shortest + (1 << 16)]),
        (BOARD["identity"].offset, [0]),
        (dead_time, [1 << AXIS["dead_time"].format.bits]),
        (dead_time, [5, 1 << 31]),
        (dead_time - 1, [0, 5]),
        (AXIS["dead_time"].address(2), [5]),
        (AXIS["cycle"].address(0), [0]),
        (AXIS["queue_head"].address(0), [0]),
        (AXIS["cycle"].address(0) + RAM.end, [0]),
        (BUFFER.start - 1, [0, 0]),
        (BUFFER.stop - 1, [0, 0]),
    ]
    for address, words in refused:
        assert (await board.ask(address, words)).code is Code.REFUSED, hex(address)
    for words, count in (((), 0), ((), MAX_WORDS + 1), ((1, 2), 1), ((1, 2), 3)):
        assert (await board.ask(BUFFER.start, words, count)).code is Code.REFUSED
    assert (await board.ask(BOARD["period"].offset, [shortest])).code is Code.DONE


@cocotb.test()
async def a_repeated_write_gets_a_reply_and_is_not_done(dut):
    board = await Linked(dut).start()
    first = replace(board.frame(BUFFER.start, [1]), sequence=0)
    for frame in (first, replace(first, words=(2,))):
        assert (await board.exchange(slip.encode(frame.encode()))).code is Code.DONE
    board.sequence = 0
    assert (await board.ask(BUFFER.start)).words == (1,)


@cocotb.test()
async def damaged_frames_are_not_heard(dut):
    board = await Linked(dut).start()
    for _ in range(40):
        good = slip.encode(board.frame(BUFFER.start, [awkward_word() for _ in range(2)]).encode())
        place = random.randrange(1, len(good) - 1)
        flipped = bytes([good[place] ^ 1 << random.randrange(8)])
        middle = random.choice((b"", flipped, bytes([ESCAPE, good[place]])))
        await board.exchange(good[:place] + middle + good[place + 1 :])
    header = Frame(1, 1, 0, Code.READ).encode()[:4]
    payloads = (b"", header + b"\0", header + bytes(4 * (MAX_WORDS + 1)))
    others = [slip.encode(with_crc(payload)) for payload in payloads]
    others.append(slip.encode(with_crc(header))[:-1] + bytes([ESCAPE, END]))
    others.append(slip.encode(Frame(2, 1, 0, Code.DONE).encode()))
    for data in others:
        assert not await board.exchange(data)

    # A glitch is no start bit, and a break is no byte.
    good = slip.encode(board.frame(0).encode())
    await board.exchange(good[:4])
    for clocks in (2, 30 * board.build.clocks_per_bit):
        await board.play("rx", [(board.now, 0), (board.now + clocks, 1)])
        await board.clocks(2 * board.build.clocks_per_bit)
    assert await board.exchange(good[4:])
