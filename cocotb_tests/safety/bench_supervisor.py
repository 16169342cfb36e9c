"""The supervisor's states, faults and reactions."""

import random

import cocotb

from ...hdl.safety.supervisor import Supervisor
from ...sim_models.golden.peripherals import supervisor as golden
from ...spec.faults import FAULT_BITS, Command, Fault, State
from ..support.clocked import Clocked

design = Supervisor

QUIET = dict.fromkeys(("tick", "command", "causes", "at_rest", "brake_on", "stop_on"), 0)


def status(bench):
    return State(bench.get("state")), Fault(bench.get("fault"))


@cocotb.test()
async def a_fault_stays_latched_until_it_is_cleared(dut):
    bench = await Clocked(dut).start(**QUIET, stop_cycles=0)
    await bench.strobe(command=Command.ENABLE)
    assert status(bench) == (State.RUNNING, Fault.NONE)
    await bench.strobe(causes=Fault.DRIVER.bit)
    assert status(bench) == (State.OFF, Fault.DRIVER)
    await bench.strobe(command=Command.ENABLE)
    assert status(bench) == (State.OFF, Fault.DRIVER)
    await bench.strobe(command=Command.CLEAR)
    assert status(bench) == (State.OFF, Fault.NONE)


@cocotb.test()
async def a_stop_that_never_comes_to_rest_times_out(dut):
    bench = await Clocked(dut).start(**QUIET, stop_cycles=3)
    await bench.strobe(command=Command.ENABLE)
    await bench.strobe(command=Command.STOP)
    states = []
    for _ in range(4):
        await bench.strobe(tick=1)
        await bench.clocks(2)
        states.append(status(bench)[0])
    assert states == [State.STOPPING] * 3 + [State.OFF]


@cocotb.test()
async def random_inputs_equal_the_model(dut):
    bench = await Clocked(dut).start(**QUIET, stop_cycles=0)
    model, verdict, seen = golden.Supervisor(), golden.NO_VERDICT, set()
    faults = [fault for fault in Fault if fault]
    for clock in range(20_000):
        if clock % 100 == 0:
            masks = {name: random.getrandbits(FAULT_BITS) for name in ("brake_on", "stop_on")}
            vars(model).update(registers := {**masks, "stop_cycles": random.randrange(5)})
            bench.set(**registers)
        tick, at_rest = clock % 3 == 0, random.random() < 0.1
        command = random.choices(range(8), (12, 6, 0.5, 1, 3, 0.1, 0.1, 0.1))[0]
        causes = sum(f.bit for f in random.sample(faults, random.choices(range(3), (8, 1, 1))[0]))
        bench.set(tick=tick, command=command, causes=causes, at_rest=at_rest)
        next_verdict = model.sample(causes, at_rest) if tick else golden.NO_VERDICT
        model.step(command, causes, verdict)
        verdict = next_verdict
        await bench.clocks()
        assert status(bench) == (model.state, model.fault), f"in clock {clock}"
        seen |= {model.state.name, model.fault.name}
    assert seen == {*State.__members__, *Fault.__members__}
