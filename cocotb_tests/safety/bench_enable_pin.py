"""The enable pin of a step/dir drive."""

import random

import cocotb

from ...hdl.safety.enable_pin import EnablePin
from ...sim_models.golden.peripherals.step_dir import StepDir
from ...sim_models.golden.timeline import LOGIC, Timeline
from ...spec.faults import Command, State
from ..support.clocked import Clocked

design = EnablePin


async def start(dut, pin=0, state=State.OFF, faulted=0):
    return await Clocked(dut).start(
        pin=pin, filter=0, state=state, faulted=faulted, holds=0, host=0
    )


async def commands(bench, **inputs):
    bench.set(**inputs)
    given = []
    for _ in range(10):
        await bench.settled()
        given.append(bench.get("command"))
        await bench.clocks()
    return [command for command in given if command]


@cocotb.test()
async def a_rise_clears_and_enables_and_a_fall_stops(dut):
    bench = await start(dut, pin=1, faulted=1)
    assert await commands(bench) == []
    assert await commands(bench, pin=0) == [Command.STOP]
    assert not bench.get("in_charge")
    assert await commands(bench, pin=1) == [Command.CLEAR, Command.ENABLE]
    assert bench.get("in_charge")
    await bench.strobe(host=Command.ENABLE)
    assert not bench.get("in_charge")


@cocotb.test()
@cocotb.parametrize(
    (
        ("state", "faulted", "waits"),
        [(State.STOPPING, 0, 1), (State.STOPPING, 1, 0), (State.RUNNING, 0, 0)],
    )
)
async def only_a_stop_with_no_fault_is_waited_for(dut, state, faulted, waits):
    bench = await start(dut, state=state, faulted=faulted)
    assert await commands(bench, pin=1) == []
    assert await commands(bench, state=State.OFF) == [Command.CLEAR, Command.ENABLE] * waits


@cocotb.test()
async def random_inputs_equal_the_model(dut):
    bench, timeline, expected = await start(dut), Timeline(), []
    model, pin, state = StepDir(timeline, wake=lambda: None), 0, State.OFF

    def step_model(host, state, faulted):
        expected.append((model.in_charge(state, faulted), model.command(host, state, faulted)))

    for clock in range(5000):
        pin ^= random.random() < 0.3
        state = random.choice(list(State)) if random.random() < 0.3 else state
        host, faulted = random.choices(list(Command), (8, 1, 1, 1, 1))[0], random.random() < 0.2
        model.holds = clock >= 2500
        bench.set(pin=pin, state=state, faulted=faulted, host=host, holds=model.holds)
        model.set_pins(clock, pin << 2)
        timeline.at(clock, LOGIC, step_model, host, state, faulted)
        timeline.run_until(clock + 1)
        await bench.settled()
        assert (bench.get("in_charge"), bench.get("command")) == expected.pop(), f"in clock {clock}"
        await bench.clocks()
