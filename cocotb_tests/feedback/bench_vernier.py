"""The time vernier, on three pulse trains whose true phases are known."""

import math
import random
from itertools import accumulate

import cocotb

from ...hdl import TimeVernier
from ...sim_models.golden.peripherals import vernier as golden
from ...spec.faults import Fault
from ...spec.formats import COUNTS_PER_LINE, HANDOVER, MOTION, TIMER
from ..support.sensor import SensorBench

design = TimeVernier

PERIOD = 200  # clocks between ticks
REFERENCE = 1 / 317.3  # periods a clock
STALL = COUNTS_PER_LINE * REFERENCE * PERIOD  # counts a cycle at which the vernier train stops
SETTLED = 8  # ticks, by which each train has had two edges


def trains(lines, clocks, broken=lambda clock: 0):
    """Pin changes for a shaft at `lines(clock)`. The pins in `broken(clock)` are held low."""
    last = 0
    for clock in range(1, clocks):
        reference, shaft = REFERENCE * clock + 0.6, lines(clock)
        phases = (reference, reference + shaft + 0.1, shaft + 0.7)
        pins = sum((phase % 1 < 0.5) << pin for pin, phase in enumerate(phases)) & ~broken(clock)
        if pins != last:
            yield clock, (last := pins)


async def start(dut):
    speeds = {
        "handover_speed": HANDOVER.encode(STALL / 2),
        "handback_speed": HANDOVER.encode(STALL * 3 / 8),
    }
    return await SensorBench(dut, golden.TimeVernier, PERIOD).start(filter=2, **speeds)


def errors(bench, lines):
    """Measured minus true position at each tick, in lines, from the first that is settled."""
    measured = (travel / MOTION.one / COUNTS_PER_LINE for travel in accumulate(bench.motions))
    raw = [ours - lines(clock) for ours, clock in zip(measured, bench.ticks, strict=True)]
    return [error - raw[SETTLED] for error in raw[SETTLED:]]


@cocotb.test()
async def it_resolves_a_small_fraction_of_a_line_from_standstill_up(dut):
    bench = await start(dut)

    def lines(clock):
        return 3e-9 * max(clock - 10_000, 0) ** 2

    await bench.send(trains(lines, 60_000))
    assert max(map(abs, errors(bench, lines))) < 0.015
    assert not any(bench.faults[SETTLED:])


@cocotb.test()
async def hand_overs_make_no_step_and_no_drift(dut):
    bench, swing = await start(dut), random.randrange(240_000, 260_000)
    handed = bench.record("on_absolute")

    def lines(clock):
        """Out and back, at up to 1.2 times the speed that stalls the vernier train."""
        angle = math.tau * min(max(clock - 4000, 0) / swing, 1)
        return 1.2 * REFERENCE * swing / math.tau * (1 - math.cos(angle))

    await bench.send(trains(lines, swing + 8000))
    found = errors(bench, lines)
    assert len([clock for clock, _ in handed if clock > 4000]) == 4
    assert max(map(abs, found)) < 0.125
    assert abs(found[-1]) < 0.01
    assert not any(bench.faults[SETTLED:])


@cocotb.test()
@cocotb.parametrize(
    (
        ("pin", "speed", "fault"),
        [(0, 0, Fault.REFERENCE_LOST), (1, 0, Fault.VERNIER_LOST), (2, 0.6, Fault.ABSOLUTE_LOST)],
    )
)
async def a_lost_pulse_train_raises_its_fault(dut, pin, speed, fault):
    bench = await start(dut)
    cut = 0 if speed else 5000

    def lines(clock):
        return speed * REFERENCE * max(clock - 5000, 0)

    await bench.send(trains(lines, TIMER.highest + 7000, lambda clock: (clock > cut) << pin))
    found = [faults for faults in bench.faults[SETTLED:] if faults]
    assert found[0] & -found[0] == found[-1] & -found[-1] == fault.bit


@cocotb.test()
async def random_pins_equal_the_model(dut):
    bench = await SensorBench(dut, golden.TimeVernier, TimeVernier.SPACING + 1).start(
        filter=1, handover_speed=HANDOVER.encode(6), handback_speed=HANDOVER.encode(3)
    )
    handed, clock, changes = bench.record("on_absolute"), 0, []
    for _ in range(60):
        longest = random.choice((2, 6, 40, 300))
        for _ in range(60):
            changes.append((clock := clock + random.randint(1, longest), random.getrandbits(3)))
    await bench.send(changes)
    assert len(handed) > 10
