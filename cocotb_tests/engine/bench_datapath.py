"""The arithmetic pipeline, against Python's integers."""

import itertools
import random
from typing import NamedTuple

import cocotb

from ...hdl.engine.datapath import Datapath, Multiplier
from ...hdl.engine.instruction import CARRY_SPACING, CONTROL, SHIFTS, Carry, Result
from ...sim_models.golden.control.arithmetic import ONE, rounded, sat
from ...spec.formats import INTEGER, UNIT, WORD_BITS, Format
from ..support.clocked import Clocked

design = Datapath

LOWEST, HIGHEST = INTEGER.lowest, INTEGER.highest
CORNERS = (LOWEST, -(1 << 16), -1, 0, 1 << 15, (1 << 16) - 1, ONE, HIGHEST)
COMPARISONS = (Result.MINIMUM, Result.MAXIMUM, Result.LESS, Result.SIGN, Result.SELECT)


class Step(NamedTuple):
    a: int = 0
    b: int = 0
    c: int = 0
    shift: int = SHIFTS[0]
    subtract: bool = False
    carry: Carry = Carry.ROUND
    result: Result = Result.SATURATE

    @classmethod
    def of(cls, a, b, c, shift, subtract, result):
        if result in COMPARISONS:
            return cls(a, b, c, shift, True, Carry.NONE, result)
        return cls(a, b, c, shift, subtract, Carry.ROUND, result)

    @property
    def answer(self):
        term = self.a * self.b >> self.shift
        total = self.c + rounded(self.a * self.b, self.shift) * (-1 if self.subtract else 1)
        return {
            Result.SATURATE: sat(total),
            Result.WRAP: INTEGER.wrap(total),
            Result.MINIMUM: sat(min(self.c, term)),
            Result.MAXIMUM: sat(max(self.c, term)),
            Result.LESS: ONE * (self.c < term),
            Result.SIGN: -ONE if self.c < term else ONE,
            Result.SELECT: sat(term) if self.b & ONE else self.c,
        }[self.result]


async def results(dut, steps):
    """Starts a step in every clock."""
    bench = await Clocked(dut).start(a=0, b=0, c=0, control=0)
    late = Multiplier.LATENCY
    early, later, seen = [*steps, *[Step()] * (late + 2)], [*[Step()] * late, *steps], []
    for factors, rest in itertools.zip_longest(early, later, fillvalue=Step()):
        seen.append(bench.get("result", signed=True))
        fields = {name: getattr(rest, name) for name in ("subtract", "carry", "result")}
        control = CONTROL.const(fields | {"shift": SHIFTS.index(rest.shift)}).as_bits()
        bench.set(a=factors.a, b=factors.b, c=rest.c, control=control)
        await bench.clocks()
    return seen[late + 2 :]


async def check(dut, steps):
    for step, result in zip(steps, await results(dut, steps), strict=True):
        assert result == step.answer, step


def word():
    return INTEGER.wrap(random.getrandbits(random.randint(0, WORD_BITS)) * random.choice((-1, 1)))


def any_control():
    return random.choice(SHIFTS), random.random() < 0.5, random.choice(list(Result))


@cocotb.test()
async def the_ends_of_the_range_saturate(dut):
    cases = itertools.product(CORNERS, CORNERS, (LOWEST, -1, HIGHEST), SHIFTS, (False, True))
    await check(dut, [Step.of(*case, Result.SATURATE) for case in cases])


@cocotb.test()
async def halves_round_up_and_comparisons_round_down(dut):
    steps = [
        Step.of(halves, (1 << shift - 8) + nudge, c, shift, subtract, result)
        for halves, nudge, c, shift, subtract, result in itertools.product(
            (-384, -128, 128), (-1, 0, 1), (-2, -1, 0), SHIFTS, (False, True), Result
        )
    ]
    await check(dut, steps)


@cocotb.test()
async def random_operations_equal_the_integers(dut):
    await check(dut, [Step.of(word(), word(), word(), *any_control()) for _ in range(3000)])


@cocotb.test()
async def a_flag_selects_either_word_whole(dut):
    """The flag changes from clock to clock, so one taken a clock early or late shows."""
    cases = list(itertools.product(CORNERS, CORNERS, (ONE, 0)))
    steps = [Step.of(a, flag, c, UNIT.fraction, True, Result.SELECT) for a, c, flag in cases]
    assert await results(dut, steps) == [a if flag else c for a, c, flag in cases]


@cocotb.test()
async def wide_sums_carry_past_other_work(dut):
    wide, steps, sums = Format(3 * WORD_BITS), [], []
    for _ in range(150):
        left, right = (
            wide.join([random.choice((word(), *CORNERS)) % (1 << WORD_BITS) for _ in "123"])
            for _ in "12"
        )
        subtract, places = random.random() < 0.5, []
        carries = (Carry.FIRST, Carry.NEXT, Carry.NEXT)
        for c, a, carry in zip(wide.split(left), wide.split(right), carries, strict=True):
            places.append(len(steps))
            steps.append(Step(a, ONE, c, 24, subtract, carry, Result.WRAP))
            for _ in range(CARRY_SPACING - 1 + random.randint(0, 2)):
                steps.append(Step.of(word(), word(), word(), *any_control()))
        sums.append((places, wide.wrap(left - right if subtract else left + right)))
    seen = await results(dut, steps)
    for places, total in sums:
        assert wide.join([seen[place] % (1 << WORD_BITS) for place in places]) == total
