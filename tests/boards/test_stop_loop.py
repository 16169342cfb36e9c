"""The pulsed stop loop, against each thing that can happen to its wires."""

from collections import deque

import pytest
from amaranth.sim import Simulator
from machines import machine_text

from vernier_servo.boards.catalog import BOARDS, NAME
from vernier_servo.boards.stop_loop import SLOTS, PulsedStopLoop
from vernier_servo.boards.top import Top
from vernier_servo.spec.errors import InputError
from vernier_servo.spec.machine.load import parse_machine

CLOCK_HZ, SLOT = 400_000, 8
PERIOD = SLOTS * SLOT


def cable(clocks):
    levels = deque([0] * clocks)
    return lambda level: levels.append(level) or levels.popleft()


def coupled():
    """An open loop whose input is pulled down, and takes each edge through the cable's capacity."""
    late = cable(SLOT // 2)
    return lambda level: level & ~late(level)


def opens(*phases):
    """`open` in each clock of each phase, which is a number of clocks and what the loop does."""
    loop, found = PulsedStopLoop(CLOCK_HZ), []
    assert loop.slot_clocks == SLOT

    async def bench(context):
        for clocks, wire in phases:
            found.append([])
            for _ in range(clocks):
                context.set(loop.returned, wire(context.get(loop.pulses)))
                found[-1].append(context.get(loop.open))
                await context.tick()

    simulator = Simulator(loop)
    simulator.add_clock(1 / CLOCK_HZ)
    simulator.add_testbench(bench)
    simulator.run()
    return found


@pytest.mark.parametrize("delay", [0, SLOT - 3])
def test_a_sound_loop_closes_after_one_period_and_stays_closed(delay):
    (found,) = opens((4 * PERIOD, cable(delay)))
    assert found == [1] * PERIOD + [0] * 3 * PERIOD


@pytest.mark.parametrize("start", [0, SLOT + 2, 2 * SLOT - 2, 3 * SLOT, PERIOD - 2])
@pytest.mark.parametrize(
    ("wire", "within"),
    [(lambda _: 1, 3 * SLOT + 4), (lambda _: 0, PERIOD + 3), (coupled(), PERIOD + 3)],
    ids=["open and pulled up", "shorted to ground", "open and pulled down"],
)
def test_a_fault_opens_it_in_time_and_for_as_long_as_it_lasts(wire, within, start):
    before, during, after = opens((2 * PERIOD + start, int), (3 * PERIOD, wire), (3 * PERIOD, int))
    assert not before[-1]
    assert all(during[within:])
    assert not any(after[2 * PERIOD + 3 :])


@pytest.mark.parametrize("pins", ["", 'stop_pulses = "PMOD1B.9"'])
def test_the_top_level_has_it_only_if_the_file_asks(pins):
    board, description = BOARDS["icebreaker"], parse_machine(f"pins = {{{pins}}}\n{machine_text()}")
    top = Top(description.build(board.clock_hz), board.layout, description)
    files = board.make_platform().prepare(top, NAME, debug_verilog=False).files
    assert ("stop_loop" in files[f"{NAME}.il"]) is bool(pins)
    assert ("PMOD1B_9" in files[f"{NAME}.pcf"]) is bool(pins)


def test_pulses_need_a_stop_to_test():
    pins = 'pins = { stop_pulses = "PMOD2.8", emergency_stop = "none" }\n'
    with pytest.raises(InputError, match=r"pins\.stop_pulses: there is no emergency_stop"):
        parse_machine(pins + machine_text())
