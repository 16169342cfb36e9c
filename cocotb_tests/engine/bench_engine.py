"""The engine with the real control cycle, against the golden model's `control_cycle`."""

import random

import cocotb
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.control.cycle import cycle_schedule
from ...hdl.engine.engine import Engine
from ...sim_models.golden.control.arithmetic import Registers
from ...sim_models.golden.control.cycle import control_cycle
from ...spec.build import AXIS_WORDS, ProgramBuild
from ...spec.faults import FAULT_BITS
from ...spec.formats import UNIT, WORD_BITS, WORD_MASK
from ...spec.laws import HISTORY_CYCLES, TASKS, Law
from ...spec.registers import RAM
from ..support.clocked import Clocked
from ..support.cycle_stimulus import as_words, random_inputs, random_registers

AXES = 2
CHUNK = 32  # words that a port carries
SCHEDULE = cycle_schedule(ProgramBuild(axes=AXES))
INPUTS = SCHEDULE.interface.inputs


class Harness(wiring.Component):
    """Moves `CHUNK` words at a time through the engine's port, so that Python seldom wakes.

    After `go`, the words from `start` on are shifted into `read`, and with `write` replaced by
    `words`. `width_at` is the clock after the tick in which the last axis's width was given.
    """

    tick: In(1)
    inputs: In(AXES * len(INPUTS) * WORD_BITS)
    go: In(1)
    write: In(1)
    start: In(range(AXES * AXIS_WORDS))
    words: In(CHUNK * WORD_BITS)
    read: Out(CHUNK * WORD_BITS)
    idle: Out(1)
    width_at: Out(16)
    alarms: Out(AXES * FAULT_BITS)

    def elaborate(self, platform):
        m = Module()
        m.submodules.engine = engine = Engine(SCHEDULE)
        ports = (getattr(axis, name) for axis in engine.inputs for name in INPUTS)
        m.d.sync += [port.eq(self.inputs.word_select(n, WORD_BITS)) for n, port in enumerate(ports)]

        index = Signal(range(CHUNK + 1), init=CHUNK)
        reading = Signal()
        m.d.sync += reading.eq(index < CHUNK)
        with m.If(self.go):
            m.d.sync += index.eq(0)
        with m.Elif(index < CHUNK):
            m.d.sync += index.eq(index + 1)
        with m.If(reading):
            m.d.sync += self.read.eq(
                self.read >> WORD_BITS | engine.r_data << (CHUNK - 1) * WORD_BITS
            )
        m.d.comb += [
            engine.tick.eq(self.tick),
            engine.access.addr.eq(self.start + index),
            engine.access.data.eq(self.words.word_select(index[:-1], WORD_BITS)),
            engine.access.en.eq(
                self.write & (index < CHUNK) & (engine.access.addr % AXIS_WORDS < RAM.end)
            ),
            self.idle.eq(engine.idle),
            self.alarms.eq(Cat(outputs.alarms for outputs in engine.outputs)),
        ]

        clock = Signal.like(self.width_at)
        m.d.sync += clock.eq(clock + 1)
        with m.If(self.tick):
            m.d.sync += clock.eq(1)
        with m.If(engine.outputs[-1].width.valid):
            m.d.sync += self.width_at.eq(clock)
        return m


design = Harness


def packed(words):
    return sum((word & WORD_MASK) << WORD_BITS * n for n, word in enumerate(words))


def cleared_models():
    return [Registers(**{register.name: 0 for register in RAM}) for _ in range(AXES)]


class Bench(Clocked):
    def __init__(self, dut):
        super().__init__(dut)
        self.models = cleared_models()

    async def start(self):
        await super().start(tick=0, inputs=0, go=0, write=0, start=0, words=0)
        await self.clocks(AXES * AXIS_WORDS + 2)
        return self

    async def _move(self, address, words=()):
        self.set(start=address, write=bool(words), words=packed(words))
        await self.strobe(go=1)
        await self.clocks(CHUNK + 2)
        read = self.get("read")
        return [read >> WORD_BITS * n & WORD_MASK for n in range(CHUNK)]

    async def load(self, axis, values):
        model = self.models[axis]
        vars(model).update(values)
        image = {
            offset: word
            for r in RAM
            for offset, word in zip(r.offsets, r.format.split(getattr(model, r.name)), strict=True)
        }
        for first in range(0, RAM.end, CHUNK):
            chunk = [image.get(offset, 0) for offset in range(first, first + CHUNK)]
            await self._move(axis * AXIS_WORDS + first, chunk)

    async def page(self, axis, end=RAM.end):
        starts = range(axis * AXIS_WORDS, axis * AXIS_WORDS + end, CHUNK)
        return [word for start in starts for word in await self._move(start)]

    async def cycle(self, inputs):
        """Run one cycle on both sides, and hold the gateware to the schedule's clocks."""
        self.set(inputs=packed(word for one in inputs for word in as_words(one)))
        await self.strobe(tick=1)
        await self.clocks(SCHEDULE.busy_clocks - 2)
        assert not self.get("idle")
        await self.clocks()
        assert self.get("idle")
        assert self.get("width_at") == SCHEDULE.output_clock("width", AXES - 1)
        for model, one in zip(self.models, inputs, strict=True):
            control_cycle(model, one)

    async def check(self):
        for axis, model in enumerate(self.models):
            words = await self.page(axis)
            ours = {r.name: r.format.join(words[r.offset : r.offsets.stop]) for r in RAM}
            ours["alarms"] = self.get("alarms") >> axis * FAULT_BITS & (1 << FAULT_BITS) - 1
            wrong = {n: (v, getattr(model, n)) for n, v in ours.items() if v != getattr(model, n)}
            assert not wrong, f"axis {axis}, law {model.active_law}, gateware and model: {wrong}"


@cocotb.test()
async def reset_clears_all_but_the_constants(dut):
    """The bus reads the copy of operand c. The other copies' constants show in the results."""
    bench = await Bench(dut).start()
    await bench.load(1, random_registers(Law.PID) | {"fir_gain": 0})
    await bench.cycle([random_inputs(), random_inputs()])
    await bench.strobe(rst=1)
    await bench.clocks(AXES * AXIS_WORDS + 2)
    words = [word for axis in range(AXES) for word in await bench.page(axis, AXIS_WORDS)]
    assert not any(words[axis * AXIS_WORDS + n] for axis in range(AXES) for n in range(RAM.end))
    assert all(words[at] == raw & WORD_MASK for at, raw in SCHEDULE.constants["c"].items())

    bench.models = cleared_models()
    await bench.check()
    for law in Law:
        for axis in range(AXES):
            await bench.load(axis, random_registers(law))
        for _ in range(TASKS):
            await bench.cycle([random_inputs(), random_inputs()])
            await bench.check()


@cocotb.test()
@cocotb.parametrize(law=list(Law))
async def random_registers_equal_the_model(dut, law):
    """One axis has the law, and the other any. Later cycles start from what earlier ones left."""
    bench = await Bench(dut).start()
    for _ in range(120):
        timed = random.random() < 0.5
        for axis, own in enumerate(random.sample([law, random.choice(list(Law))], AXES)):
            await bench.load(axis, random_registers(own, timed))
        for _ in range(2):
            await bench.cycle([random_inputs(timed), random_inputs(timed)])
            await bench.check()


@cocotb.test()
async def the_delay_line_reaches_its_whole_length(dut):
    bench = await Bench(dut).start()
    for axis, cycles in enumerate((HISTORY_CYCLES - 1, 1)):
        gains = {"fir_gain": 1 << 23, "fir_delay": cycles, "rise": 1, "per_rise": 1 << 15}
        ranges = {"longest_duty": 1 << 25, "per_longest_duty": 1 << 23, "top_speed": 1 << 30}
        law = {"law": Law.PD, "pd_gain": 1 << 15, "feedback_gain": 1 << 18}
        neutral = dict.fromkeys(("acceleration_ratio", "bandwidth_scale"), UNIT.one)
        await bench.load(axis, gains | ranges | law | neutral)
    duties = set()
    for cycle in range(HISTORY_CYCLES + 40):
        await bench.cycle([random_inputs(running=True), random_inputs(running=True)])
        if cycle >= HISTORY_CYCLES:
            await bench.check()
            duties.add(bench.models[0].duty)
    assert len(duties) > 10
