"""The engine with the compiler's real control cycle, against the golden model's."""

import random

import cocotb

from ...hdl.control.cycle import cycle_schedule
from ...spec.build import AXIS_WORDS, ProgramBuild
from ...spec.formats import UNIT, WORD_MASK
from ...spec.laws import HISTORY_CYCLES, TASKS, Law
from ...spec.registers import RAM
from ..support.cycle_stimulus import random_inputs, random_registers
from ..support.engine import CHUNK, EngineBench, Harness

AXES = 2
MOST_SLOTS, LAST_WIDTH_CLOCKS = 328, 516  # as the manual has them
SCHEDULE = cycle_schedule(ProgramBuild(axes=AXES))


def design():
    return Harness(SCHEDULE)


@cocotb.test()
async def reset_clears_all_but_the_constants(dut):
    """The bus reads the copy of operand c. The other copies' constants show in the results."""
    bench = await EngineBench(dut, SCHEDULE).begin()
    await bench.load(1, random_registers(Law.PID) | {"fir_gain": 0})
    await bench.cycle([random_inputs(), random_inputs()])
    await bench.strobe(rst=1)
    await bench.wait_for_clearing()
    words = {}
    for first in range(0, AXES * AXIS_WORDS, CHUNK):
        words |= await bench.move(first)
    assert not any(words[axis * AXIS_WORDS + n] for axis in range(AXES) for n in range(RAM.end))
    assert all(words[at] == raw & WORD_MASK for at, raw in SCHEDULE.constants["c"].items())

    bench.clear_models()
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
    bench = await EngineBench(dut, SCHEDULE).begin()
    for _ in range(120):
        timed = random.random() < 0.5
        for axis, own in enumerate(random.sample([law, random.choice(list(Law))], AXES)):
            await bench.load(axis, random_registers(own, timed))
        for _ in range(2):
            await bench.cycle([random_inputs(timed), random_inputs(timed)])
            await bench.check()


@cocotb.test()
async def the_slots_leave_time_for_50_khz_on_an_icebreaker(dut):
    """This is the fullest program for brushed motors, so it has no slot to spare."""
    bench = await EngineBench(dut, SCHEDULE).begin()
    await bench.cycle([random_inputs(), random_inputs()])
    assert SCHEDULE.slots <= MOST_SLOTS and bench.get("width_at") <= LAST_WIDTH_CLOCKS


@cocotb.test()
async def the_delay_line_reaches_its_whole_length(dut):
    bench = await EngineBench(dut, SCHEDULE).begin()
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
