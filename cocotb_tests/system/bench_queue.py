"""The path queues, the scope and their bus arbiter, at the core's shortest period."""

import random

import cocotb

from ...host.link.client import Link
from ...host.link.device import Device
from ...spec.faults import Command, Fault, State
from ...spec.formats import PATH_POSITION, WORD_MASK
from ...spec.protocol.buffers import (
    POINTER_RANGE,
    SCOPE,
    SCOPE_CHANNELS,
    SCOPE_RING,
    Mode,
    queue_slots,
    segment_address,
)
from ...spec.protocol.segments import Segment
from ...spec.registers import AXIS, QUEUE
from ..support.board import Board, design

__all__ = ["design"]

AXES = (0, 1)
SCOPE_STATUS = ("scope_head", "scope_triggered", "scope_left")


class QueueBench(Board):
    """Its methods are host code. The checker compares each cycle's accumulators with the model."""

    async def start(self):
        await super().start()
        await self.connect()
        self.device = Device(Link(self.port))
        await self.host(self._prepare)
        return self

    def _prepare(self):
        shortest = self.device.identify().timing.minimum_period
        self.device.write(None, {"period": shortest})
        for axis in AXES:
            self.device.write(axis, {"position": 0, "target": 0})
            self.device.write(axis, {"command": Command.ENABLE})

    def cycle(self):
        return self.device.read(0, "cycle")["cycle"]

    def store(self, axis, first, lengths):
        """Path segments that stay within a count, and differ in every word."""
        rows = [
            Segment(*(random.randint(-1 << bits, 1 << bits) for bits in (43, 36, 32, 28)), cycles)
            for cycles in lengths
        ]
        for number, row in enumerate(rows, first):
            self.device.write_words(segment_address(len(AXES), axis, number), row.words())
        tail = (first + len(rows)) % POINTER_RANGE
        self.device.write(axis, {"queue_tail": tail, "queue_start": first})
        return rows

    def arm(self, axes, lead=40):
        start = self.cycle() + lead
        for axis in axes:
            self.device.write(axis, {"start_cycle": start})
        self.device.write(None, {"armed": sum(1 << axis for axis in axes)})
        return start

    def run_to(self, cycle):
        while self.cycle() < cycle:
            pass

    def pointers(self, axis):
        return self.device.read(axis, *(register.name for register in QUEUE))

    def start_scope(self, channels, level=0, **registers):
        addresses = [*channels, *[0] * (len(SCOPE_CHANNELS) - len(channels))]
        self.device.write_words(SCOPE.start, [*addresses, ~level & WORD_MASK])
        self.device.write(None, {"scope_last": len(channels) - 1, "scope_mode": 1, **registers})

    def last_words(self, count):
        """The end of the record, once that is finished. It must be the model's."""
        status, model = self.device.read(None, *SCOPE_STATUS), self.checker.model
        assert list(status.values()) == [model.read(address) for address in range(0x13, 0x16)]
        end = SCOPE_RING.index(SCOPE[status["scope_head"]])
        addresses = [SCOPE_RING[place] for place in range(end - count, end)]
        words = [self.device.read_words(range(at, at + 1))[0] for at in addresses]
        assert words == [model.read(address) for address in addresses]
        return words


@cocotb.test()
async def both_axes_take_every_segment_once_from_the_same_tick(dut):
    board = await QueueBench(dut).start()

    def host():
        board.start_scope([AXIS["target"].address(0)] * len(SCOPE_CHANNELS))
        first = POINTER_RANGE - 3
        lengths = [1, 1, 1, 1, 2, *(random.randint(1, 4) for _ in range(5)), 0]
        last = [board.store(axis, first, lengths)[-1] for axis in AXES]
        board.run_to(board.arm(AXES) + sum(lengths) + 2)
        assert board.device.read(None, "armed") == {"armed": 0}
        for axis in AXES:
            found, tail = board.pointers(axis), (first + len(lengths)) % POINTER_RANGE
            assert list(found.values()) == [tail, queue_slots(len(AXES)) - 1, tail, first]
            assert board.device.read(axis, "jerk", "state") == {"jerk": last[axis].jerk, "state": 1}

    await board.host(host)


@cocotb.test()
async def segments_wait_for_their_start_and_an_empty_queue_is_a_fault(dut):
    board = await QueueBench(dut).start()

    def host():
        for axis in AXES:
            board.store(axis, 0, [3, 2])
        board.device.write(0, {"start_cycle": board.cycle() + 20})
        board.run_to(board.cycle() + 25)
        assert board.pointers(0)["queue_free"] == queue_slots(len(AXES)) - 3
        start = board.arm([1])
        assert board.device.read(None, "armed") == {"armed": 0b10}
        board.run_to(start + 40)
        found = board.device.read(1, "fault", "fault_cycle")
        assert found == {"fault": Fault.UNDERRUN, "fault_cycle": start + 6}

        # The other axis has been stopped too, which empties its queue and disarms it.
        assert board.device.read(0, "state")["state"] == State.OFF
        board.arm([0])
        assert board.pointers(0)["queue_head"] == 2
        assert board.device.read(None, "armed") == {"armed": 0}

    await board.host(host)


@cocotb.test()
@cocotb.parametrize(mode=[Mode.RISING, Mode.FALLING])
async def the_scope_stops_so_many_samples_after_its_trigger(dut, mode):
    board = await QueueBench(dut).start()
    sign, skip = 1 if mode is Mode.RISING else -1, random.randint(1, 3)

    def host():
        watched = AXIS["target"].address(1) + 1
        channels = [AXIS["cycle"].address(0), AXIS["speed"].address(1), watched]
        board.start_scope(channels, level=-5, scope_skip=skip, scope_left=4)
        for raw in (-sign * 9, sign * 9, -sign * 9, 0, sign * 9):
            if raw:
                board.device.write(1, {"target": PATH_POSITION.wrap(raw << 32)})
                board.run_to(board.cycle() + 5)
            else:
                board.device.write(None, {"scope_mode": mode})
                assert not board.device.read(None, "scope_triggered")["scope_triggered"]
        board.run_to(board.cycle() + 5 * (skip + 1))
        words = board.last_words(6 * len(channels))
        assert words[2::3] == [-sign * 9 & WORD_MASK, *[sign * 9 & WORD_MASK] * 5]
        assert words[::3] == list(range(words[0], words[0] + 6 * (skip + 1), skip + 1))

    await board.host(host)


@cocotb.test()
async def the_record_wraps_round_without_touching_its_settings(dut):
    board = await QueueBench(dut).start()

    def host():
        names = ("position", "error", "speed", "current", "duty", "load")
        channels = [*(AXIS[name].address(random.choice(AXES)) for name in names), 0x200]
        start = board.cycle() + 30
        board.start_scope(channels, level=start, scope_left=len(SCOPE_RING) // 7 - 1)
        board.device.write(None, {"scope_mode": Mode.RISING})
        while board.device.read(None, "scope_left")["scope_left"]:
            board.port.wait(0.004)
        assert board.device.read(None, "scope_head")["scope_head"] < 300
        assert board.device.read_words(SCOPE[: len(channels)]) == channels
        board.last_words(240)

    await board.host(host)
