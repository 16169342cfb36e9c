"""The touch probe with a contact that bounces, against the model."""

import random

import cocotb

from ...hdl.feedback.touch_probe import TouchProbe
from ...sim_models.golden.peripherals import ethernet as golden
from ...spec.formats import MOTION
from ..support.clocked import Clocked

AXES, HOLD_CLOCKS = 2, 32
SYNCHRONISER = 2  # clocks


def design():
    return TouchProbe(AXES, HOLD_CLOCKS)


@cocotb.test()
async def a_bouncing_contact_equals_the_model(dut):
    bench = await Clocked(dut).start(pin=0, tick=0, measured=0)
    model, changes = golden.TouchProbe(AXES, HOLD_CLOCKS), bench.record("touching")
    for cycle in range(600):
        model.pin = random.getrandbits(1) if cycle else 1
        bench.set(pin=model.pin)
        await bench.clocks(SYNCHRONISER + random.randrange(4))
        motions = [MOTION.wrap(random.getrandbits(MOTION.bits)) for _ in range(AXES)]
        model.tick(bench.now, motions)
        await bench.strobe(tick=1)
        await bench.clocks(random.randrange(3))
        bench.set(**{f"motions__{axis}": motion for axis, motion in enumerate(motions)})
        await bench.strobe(measured=1)
        assert bench.get("touching") == model.touching
        assert [bench.get(f"travels__{axis}") for axis in range(AXES)] == model.travels
    assert len(changes) > 50
