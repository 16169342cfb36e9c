"""The time vernier with no absolute train, scaled as for a resolver."""

import random
from functools import partial
from itertools import accumulate

import cocotb

from ...hdl.feedback.vernier import ReferencePair, TimeVernier
from ...sim_models.golden.peripherals import vernier as golden
from ...spec.faults import Fault
from ...spec.formats import HANDOVER, MOTION
from ...spec.sensors import Sensor
from ..support.sensor import SensorBench
from .bench_vernier import PERIOD, REFERENCE, SETTLED, trains

COUNTS = Sensor.RESOLVER.counts_per_line


def design():
    return ReferencePair(COUNTS)


async def start(dut, period=PERIOD):
    model = partial(golden.ReferencePair, counts_per_line=COUNTS)
    too_fast = HANDOVER.encode(COUNTS * REFERENCE * PERIOD / 2)
    return await SensorBench(dut, model, period).start(filter=1, handover_speed=too_fast)


@cocotb.test()
@cocotb.parametrize(speed=[0, 0.3, -0.3])
async def it_follows_the_shaft_in_its_own_counts(dut, speed):
    bench = await start(dut)
    await bench.send(trains(lambda clock: speed * REFERENCE * clock, 20_000))
    for cycles, travel in enumerate(accumulate(bench.motions[SETTLED:]), 1):
        assert abs(travel / MOTION.one / COUNTS - speed * REFERENCE * PERIOD * cycles) < 0.015
    assert not any(bench.faults[SETTLED:])


@cocotb.test()
@cocotb.parametrize(
    (
        ("cut", "speed", "fault"),
        [
            (1, 0, Fault.REFERENCE_LOST),
            (2, 0, Fault.VERNIER_LOST),
            (0, 0.6, Fault.ENCODER_TOO_FAST),
        ],
    )
)
async def a_lost_pulse_train_and_overspeed_raise_their_faults(dut, cut, speed, fault):
    bench = await start(dut)

    def lines(clock):
        return speed * REFERENCE * max(clock - 4000, 0)

    await bench.send(trains(lines, 5200, lambda clock: cut * (clock > 4000)))
    assert next(faults for faults in bench.faults[SETTLED:] if faults) == fault.bit


@cocotb.test()
async def random_pins_equal_the_model(dut):
    bench = await start(dut, TimeVernier.SPACING + 1)
    clocks = accumulate(random.randint(1, random.choice((3, 60))) for _ in range(1500))
    await bench.send((clock, random.getrandbits(2)) for clock in clocks)
    assert len(set(bench.faults)) >= 4
