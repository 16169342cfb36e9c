"""The dual link by itself, against the model: the W5500 and its program, the datagrams, ownership,
the process image, and the responders that share a bus."""

import random
import struct
from ipaddress import IPv4Interface
from itertools import count

import cocotb
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.bus.ports import READ_LATENCY
from ...hdl.link.dual import DualLink
from ...hdl.link.image import machine_layout
from ...hdl.link.packets import ReplyBeat, RequestBeat
from ...hdl.util import delayed
from ...sim_models.golden.peripherals.ethernet import DualResponder
from ...spec.build import AxisBuild, Build
from ...spec.faults import Command, State
from ...spec.formats import WORD_BITS, WORD_MASK
from ...spec.protocol.cyclic import IMAGE, IMAGE_WORDS, NOWHERE, STATUS_FIELDS, setpoint_addresses
from ...spec.protocol.ethernet import Ethernet, Peer
from ...spec.protocol.frames import ADDRESS_BITS, MAX_WORDS, Code, Frame, with_crc
from ...spec.registers import LOGIC
from ..support import w5500
from ..support.clocked import Clocked, strobes

AXES = 3
ETHERNET = Ethernet(IPv4Interface("10.20.30.40/22"), 0x1234)
BUILD = Build(100_000_000, (AxisBuild(),) * AXES, ethernet=ETHERNET)
MACHINE = machine_layout(AXES)
FREE_EVERY = 64  # clocks
BARRED = 0xBAD  # the one word that the bus refuses
UART = None
FIRST, SECOND, THIRD = Peer("10.20.30.1", 5000), Peer("10.20.30.1", 5001), Peer("11.20.30.1", 5000)


def word_at(address):
    """It fits `indexes`, and is zero at `NOWHERE`."""
    return (address ^ address >> 8 ^ NOWHERE) & 0xFF


class OnABus(wiring.Component):
    """`request`, `reply` and `write` have a 1 on top in each clock in which they are valid."""

    incoming: Out(w5500.INCOMING_BITS)
    outgoing: In(8)
    request: In(RequestBeat.as_shape().size + 1)
    reply: Out(ReplyBeat.as_shape().size + 1)
    write: Out(ADDRESS_BITS + WORD_BITS + 1)
    heard: Out(1)
    machine: In(MACHINE.size)

    def elaborate(self, platform):
        m = Module()
        m.submodules.link = link = DualLink(BUILD)
        m.submodules.chip = chip = w5500.SpiSlave()
        bus, requests, replies = link.bus, link.packets.requests, link.packets.replies
        clock, refused = Signal(range(FREE_EVERY)), (bus.w_data == BARRED) | (bus.addr == NOWHERE)
        m.d.sync += clock.eq(clock + 1)
        m.d.comb += [
            Cat(chip.select, chip.clock, chip.mosi).eq(
                Cat(link.eth_select, link.eth_clock, link.eth_mosi)
            ),
            link.eth_miso.eq(chip.miso),
            self.incoming.eq(chip.incoming),
            chip.outgoing.eq(self.outgoing),
            Cat(requests.payload, requests.valid).eq(self.request),
            replies.ready.eq(1),
            link.machine.eq(self.machine),
            self.heard.eq(link.heard),
            bus.free.eq(clock == 0),
            bus.r_data.eq(delayed(m, word_at(bus.addr), READ_LATENCY, name="word")),
            bus.refuse.eq(delayed(m, refused, READ_LATENCY, name="refuse")),
        ]
        with m.If(replies.valid):
            m.d.comb += self.reply.eq(Cat(replies.payload, 1))
        with m.If(bus.w_en):
            m.d.comb += self.write.eq(Cat(bus.addr, bus.w_data, 1))
        return m


design = OnABus


def drawn(*names):
    return {name: random.getrandbits(STATUS_FIELDS.get(name, WORD_BITS)) for name in names}


class Bench(Clocked):
    """It is also the machine that the model sees."""

    read = staticmethod(word_at)

    async def start(self, *, plugged_in=True):
        await super().start(outgoing=0, request=0, machine=0)
        self.chip = chip = w5500.W5500()
        chip.is_plugged_in = plugged_in
        self.watch("incoming", lambda _, got: self.set(outgoing=chip.exchange(*divmod(got, 256))))
        self._writes, self._heard, self._replies = map(self.record, ("write", "heard", "reply"))
        self._expected, self._requests = [], []
        self._model = DualResponder(self, AXES, lambda: self._requests.append(1), self._expect)
        self.change(State.OFF)
        await (self.settle() if plugged_in else self.clocks(2000))
        return self

    def change(self, state):
        """One axis takes that state, and all else that the link shows is drawn anew."""
        self._shared = drawn("touching", "stop_open")
        self._axes = [drawn("fault", "limit_pins", "past_probe") for _ in range(AXES)]
        for own in self._axes:
            own["state"] = random.choice((State.OFF, State.BRAKING))
        random.choice(self._axes)["state"] = state
        self.is_powered = state in (State.RUNNING, State.STOPPING)
        self.set(machine=MACHINE.const({"axes": self._axes, **self._shared}).as_bits())

    def beyond_registers(self, axis):
        return self._axes[axis] | self._shared

    def accepts(self, address, word):
        return word != BARRED and address != NOWHERE

    def _expect(self, address, words):
        self._expected += [(1 << WORD_BITS | word) << ADDRESS_BITS | address for word in words]

    async def settle(self):
        """Until the driver has done nothing but poll for a while."""
        quiet_from, deadline = self.chip.frames, self.now + 100_000
        while self.chip.frames < quiet_from + 12:
            assert self.now < deadline, "the driver does not come to rest"
            await self.clocks(100)
            quiet_from = quiet_from if self.chip.is_idle else self.chip.frames

    async def send(self, host, packet):
        if host:
            self.chip.receive(host, packet)
            return
        for (word,) in struct.iter_unpack("<I", packet):
            await self.strobe(request=0b100 << WORD_BITS | word)
        await self.strobe(request=0b111 << WORD_BITS)

    async def exchange(self, host, packet):
        """The reply's code, if there is one."""
        await self.send(host, packet)
        (reply,) = await self.check((host, packet))
        return reply and Frame.decode(reply).code

    async def check(self, *requests):
        """That the link has done what the model does with these, and no more."""
        replies = [(host, self._model.respond(packet, host)) for host, packet in requests]
        await self.settle()
        arrive = [(to, reply) for to, reply in replies if reply and to not in self.chip.unreachable]
        if words := [beat & WORD_MASK for _, beat in self._replies if beat]:
            self.chip.sent.append((UART, with_crc(struct.pack(f"<{len(words)}I", *words))))
        assert self.chip.sent == sorted(arrive, key=lambda sent: sent[0] is UART)
        assert sorted(write for _, write in self._writes if write) == sorted(self._expected)
        assert len(strobes(self._heard)) == len(self._requests)
        for record in (self.chip.sent, self._replies, self._writes, self._expected):
            record.clear()
        return [reply for _, reply in replies]


def write(sequence, *words, address=0x210):
    return Frame(sequence, len(words), address, Code.WRITE, words).encode()


def read(sequence, length, address=0x280):
    return Frame(sequence, length, address, Code.READ).encode()


def cyclic(sequence, number, length):
    words = (random.getrandbits(WORD_BITS) for _ in range(length))
    return write(sequence, *words, address=IMAGE + IMAGE_WORDS * number)


def assert_set_up(chip):
    network = bytes(4) + ETHERNET.interface.netmask.packed + ETHERNET.mac
    assert chip.common[w5500.GAR : w5500.SIPR + 4] == network + ETHERNET.interface.packed
    assert chip.common[w5500.RTR : w5500.RCR + 1] == bytes([0, 10, 1]), "two tries of 1 ms"
    assert chip.socket[w5500.MR] == 0x40 | w5500.UDP, "broadcasts are blocked"
    assert chip.socket[w5500.PORT : w5500.PORT + 2] == ETHERNET.port.to_bytes(2)


@cocotb.test()
async def requests_from_several_hosts_equal_the_model(dut):
    bench, sequence = await Bench(dut).start(), count(1)
    assert_set_up(bench.chip)
    whole, command = len(setpoint_addresses(AXES, 0)), LOGIC["command"].address

    for host, state in ((FIRST, State.RUNNING), (UART, State.STOPPING), (SECOND, State.BRAKING)):
        bench.change(State.OFF)
        assert await bench.exchange(host, write(next(sequence), 1, 2)) is Code.DONE
        bench.change(state)
        for other in (FIRST, SECOND, THIRD, UART):
            is_allowed = other == host or not bench.is_powered
            code = await bench.exchange(other, write(next(sequence), 3))
            assert (code is Code.DONE) == is_allowed
        for axis, word in ((0, Command.STOP), (AXES - 1, Command.STOP), (1, Command.ENABLE)):
            await bench.exchange(THIRD, write(next(sequence), word, address=command(axis)))
        await bench.exchange(THIRD, write(next(sequence), Command.STOP))
        await bench.exchange(THIRD, read(0, 2))

    for packet in (cyclic(1, 0, whole), cyclic(1, 0, 1), cyclic(2, 0, 1), cyclic(3, 2, 1)):
        bench.change(State.OFF)
        await bench.exchange(FIRST, packet)
    for packet in (cyclic(4, 1, whole + 1), cyclic(5, 1, whole), read(6, 8 * AXES + 1, IMAGE)):
        await bench.exchange(FIRST, packet)
    await bench.exchange(UART, cyclic(7, 2, 1))
    for state in (*State, *State):
        bench.change(state)
        await bench.exchange(SECOND, read(0, 8 * AXES, IMAGE))
    assert (bench.chip.resets, bench.chip.opens) == (1, 1)


@cocotb.test()
async def ownership_judges_a_datagram_by_its_sequence_number(dut):
    bench = await Bench(dut).start()
    done, refused = Code.DONE, Code.REFUSED
    for host, packet, code in [
        (FIRST, write(60, 1), done),
        (FIRST, write(60, 2), done),  # a repeat, which writes nothing
        (FIRST, write(59, 3), refused),
        (FIRST, read(59, 1), done),
        (FIRST, write(28, 4), refused),
        (FIRST, write(27, 5), done),
        (FIRST, read(30, 1), done),
        (SECOND, read(10, 1), done),
        (FIRST, write(29, 6), refused),
        (FIRST, write(31, 7), done),
        (SECOND, write(31, 8), done),
        (UART, write(31, 9), done),
        (UART, write(31, 10), done),
        (SECOND, write(31, 11), done),
    ]:
        assert await bench.exchange(host, packet) is code


@cocotb.test()
async def the_two_responders_take_turns(dut):
    bench = await Bench(dut).start()
    for sequence, delay in enumerate(range(1500, 2700, 60)):
        requests = (FIRST, write(sequence, *range(4))), (UART, read(sequence, 40))
        await bench.send(*requests[0])
        await bench.clocks(delay)
        await bench.send(*requests[1])
        await bench.check(*requests)


@cocotb.test()
async def datagrams_that_are_damaged_or_too_long_do_nothing(dut):
    bench, good = await Bench(dut).start(), write(9, 0xC0DBDCDD)
    damaged = (b"", good[:-1], good + b"\0", good[:-1] + bytes([good[-1] ^ 1]), with_crc(bytes(5)))
    for packet in (*damaged, write(1, *[0] * MAX_WORDS) + bytes(4)):
        assert not await bench.exchange(FIRST, packet)
    assert await bench.exchange(FIRST, write(2, 1, BARRED)) is Code.REFUSED
    queued = (FIRST, good), (SECOND, good[:-2]), (THIRD, read(3, 20))
    for request in queued:
        await bench.send(*request)
    await bench.check(*queued)
    assert (bench.chip.resets, bench.chip.opens) == (1, 1)


@cocotb.test()
async def the_w5500_is_set_up_again_after_each_mishap(dut):
    bench = await Bench(dut).start(plugged_in=False)
    chip = bench.chip
    chip.is_plugged_in = True
    await bench.settle()

    chip.power_up()
    await bench.settle()
    assert_set_up(chip)
    assert (chip.resets, chip.opens) == (2, 2)

    chip.unreachable.add(SECOND)
    await bench.exchange(SECOND, read(1, 1))
    assert await bench.exchange(FIRST, read(2, 1))
    assert (chip.resets, chip.opens) == (2, 3)

    chip.receive(FIRST, write(3, 1), stated=2 * w5500.BUFFER_BYTES)
    await bench.check()
    assert await bench.exchange(FIRST, write(4, 1))
    assert (chip.resets, chip.opens) == (2, 4)
