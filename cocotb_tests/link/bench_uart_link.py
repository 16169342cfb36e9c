"""The link by itself, on a bus that is seldom free, and with a UART that is less than perfect."""

import random
from types import SimpleNamespace

import cocotb
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.bus.ports import READ_LATENCY
from ...hdl.link.responder import Responder
from ...hdl.link.serial import SerialTransport
from ...hdl.util import delayed
from ...sim_models.golden.peripherals import link as golden
from ...spec.build import Build
from ...spec.formats import WORD_BITS
from ...spec.protocol import slip
from ...spec.protocol.frames import ADDRESS_BITS, ATOMIC_WORDS, MAX_WORDS, Code, Frame, with_crc
from ...spec.protocol.slip import END, ESCAPE
from ..support.clocked import Clocked, strobes
from ..support.serial_port import SerialPort

BUILD = Build(36_000_000)
BIT = BUILD.clocks_per_bit
FREE_EVERY = 64  # clocks
BARRED = 0xBAD  # the one word that the bus refuses
ESCAPES = 0xDBC0  # the upper half of each word read; the lower is its address


class OnABus(wiring.Component):
    """`write` is the address and the word in each clock that has a write, and a 1 above them."""

    rx: In(1, init=1)
    tx: Out(1, init=1)
    heard: Out(1)
    write: Out(ADDRESS_BITS + WORD_BITS + 1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.serial = serial = SerialTransport(BIT)
        m.submodules.link = link = Responder()
        wiring.connect(m, serial.packets, link.packets)
        bus, clock = link.bus, Signal(range(FREE_EVERY))
        m.d.sync += clock.eq(clock + 1)
        m.d.comb += [
            serial.rx.eq(self.rx),
            self.tx.eq(serial.tx),
            self.heard.eq(link.heard),
            bus.free.eq(clock == 0),
            bus.r_data.eq(delayed(m, ESCAPES << 16 | bus.addr, READ_LATENCY, name="word")),
            bus.refuse.eq(delayed(m, bus.w_data == BARRED, READ_LATENCY, name="refuse")),
        ]
        with m.If(bus.w_en):
            m.d.comb += self.write.eq(Cat(bus.addr, bus.w_data, 1))
        return m


design = OnABus


class Bench(Clocked):
    async def start(self):
        await super().start(rx=1)
        self.port = SerialPort(self, BUILD)
        self._writes, self._heard, self._tx = map(self.record, ("write", "heard", "tx"))
        self._expected, self._requests = [], []
        registers = SimpleNamespace(
            accepts=lambda _, word: word != BARRED, read=lambda address: ESCAPES << 16 | address
        )
        self._model = golden.SerialLink(
            golden.Responder(registers, lambda: self._requests.append(1), self._expect)
        )
        return self

    def _expect(self, address, words):
        """Each burst begins with a free clock."""
        for n, word in enumerate(words):
            write = (1 << WORD_BITS | word) << ADDRESS_BITS | (address + n) % (1 << ADDRESS_BITS)
            self._expected.append((1 + n % ATOMIC_WORDS, write))

    async def exchange(self, data):
        await self.port.write(data)
        return await self.check(data)

    async def check(self, data):
        """That the link has done what the model does with `data`, and no more."""
        reply = self._model.receive(data)
        await self.clocks(
            (len(reply) + 1) * 10 * BIT + (len(data) + len(reply)) * 2 + FREE_EVERY * 2
        )
        assert bytes(self.port.received) == reply
        assert [(at % FREE_EVERY, write) for at, write in self._writes if write] == self._expected
        assert len(strobes(self._heard)) == len(self._requests)
        assert all((at - self._tx[0][0]) % BIT == 0 for at, _ in self._tx[:4])
        for record in (self.port.received, self._writes, self._expected, self._tx):
            record.clear()
        return reply

    async def hold(self, *levels):
        for level, clocks in levels:
            self.set(rx=level)
            await self.clocks(clocks)


def request(sequence, count, code, words):
    return slip.encode(
        Frame(sequence, count, random.getrandbits(ADDRESS_BITS), code, words).encode()
    )


def write(sequence, *words, count=None):
    count = len(words) if count is None else count
    return request(sequence, count, Code.WRITE, words)


def read(sequence, count, *words):
    return request(sequence, count, Code.READ, words)


@cocotb.test()
async def requests_of_every_kind_equal_the_model(dut):
    bench, good = await Bench(dut).start(), write(9, 0xC0DBDCDD)
    for data in (
        write(0, 1),
        write(0, 2),
        write(32, 0xDBC0DCDD, 0xC0, 0xDB000000),
        read(32, 1),
        read(1, ATOMIC_WORDS + 1),
        write(2, *range(2 * ATOMIC_WORDS + 1)),
        *(write(3, *words) for words in ((BARRED, 1), (1, 2, BARRED))),
        *(write(4, 1, 2, count=count) for count in (0, 1, 3)),
        write(5),
        read(6, 0),
        read(7, 1, 5),
        read(8, MAX_WORDS + 1),
        *(slip.encode(Frame(9, 1, 0, code).encode()) for code in (Code.DONE, Code.REFUSED)),
        *(slip.encode(with_crc(bytes(length))) for length in (0, 5, 6, 7)),
        good[:-2] + bytes([good[-2] ^ 1, END]),
        good[:-1] + bytes([ESCAPE, END]),
        good.replace(bytes([ESCAPE, 0xDD]), bytes([ESCAPE, ESCAPE])),
        good.replace(bytes([ESCAPE, 0xDD]), bytes([ESCAPE, 0])),
        good,
    ):
        await bench.exchange(data)


@cocotb.test()
async def the_longest_frame_is_taken_and_a_longer_one_is_not(dut):
    bench = await Bench(dut).start()
    assert await bench.exchange(write(1, *[0] * MAX_WORDS))
    assert not await bench.exchange(write(2, *[0] * (MAX_WORDS + 1), count=1))
    assert not await bench.exchange(write(3, *[0] * (MAX_WORDS + 3), count=1))
    assert await bench.exchange(write(4, 5))


@cocotb.test()
async def a_frame_that_begins_during_a_reply_is_dropped(dut):
    bench, first = await Bench(dut).start(), read(1, 2)
    await bench.port.write(first + write(2, *range(8)))
    assert await bench.check(first)
    assert await bench.exchange(write(2, 7))


@cocotb.test()
async def the_receiver_bears_a_wrong_rate_glitches_and_a_break(dut):
    bench = await Bench(dut).start()
    for sequence, rate in enumerate((0.96, 1.035)):
        data, start = write(sequence, 0x55AA00FF), bench.now
        levels = (level for byte in data for level in (0, *(byte >> n & 1 for n in range(8)), 1))
        await bench.play("rx", ((start + round(n * BIT * rate), at) for n, at in enumerate(levels)))
        await bench.clocks(BIT)
        assert await bench.check(data)

    for sequence, low in enumerate((BIT // 2 - 2, 25 * BIT), 2):
        data = write(sequence, 1)
        await bench.port.write(data[:3])
        await bench.hold((0, low), (1, BIT))
        await bench.port.write(data[3:])
        assert await bench.check(data)
