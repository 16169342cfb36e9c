# amaranth: UnusedElaboratable=no
"""The expression language and the scheduler, on small programs in Amaranth's simulator."""

from itertools import product

import pytest
from amaranth.sim import Simulator

from vernier_servo.hdl.compiler.expression import (
    Choice,
    clamp,
    constant,
    equal,
    reciprocal,
    select,
    sign,
)
from vernier_servo.hdl.compiler.program import (
    InputPort,
    Interface,
    alarm,
    as_stored,
    branch,
    delay,
    look_up,
    take_turns,
)
from vernier_servo.hdl.compiler.schedule import compile_program
from vernier_servo.hdl.compiler.wide import Wide
from vernier_servo.hdl.engine.engine import Engine
from vernier_servo.hdl.engine.instruction import Result
from vernier_servo.spec.build import AXIS_WORDS
from vernier_servo.spec.faults import FAULT_BITS
from vernier_servo.spec.formats import DISTANCE, FLAG, INTEGER, POSITION, UNIT, q
from vernier_servo.spec.laws import TABLE_ROWS
from vernier_servo.spec.registers.model import RW, packed

BLOCK = packed(
    0,
    RW,
    [
        *((name, UNIT, "") for name in "xyz"),
        ("n", INTEGER, ""),
        ("near", DISTANCE, ""),
        ("far", POSITION, ""),
        *((f"row_{row}", UNIT, "") for row in range(TABLE_ROWS)),
    ],
)
INPUTS = {"late": InputPort(FLAG, ready=20)}


def scheduled(program, outputs=(), axes=1, block=BLOCK):
    return compile_program(program, Interface(block, block.end, INPUTS, outputs), axes)


def cases(r, *programs):
    """Branch on the register `n`."""
    branch(r, Choice(r.n, range(len(programs))), {(n,): each for n, each in enumerate(programs)})


def simulate(engine, bench):
    simulator = Simulator(engine)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def run(program, *cycles):
    """Each of `cycles` is what to write before it. Returns the registers and alarms after each."""
    plan = scheduled(program)
    engine, seen = Engine(plan), []

    async def bench(ctx):
        await ctx.tick().until(engine.idle)
        for values in cycles:
            for name, value in values.items():
                register = BLOCK[name]
                words = register.format.split(register.format.encode(value))
                for offset, word in zip(register.offsets, words, strict=True):
                    ctx.set(engine.access.en, 1)
                    ctx.set(engine.access.addr, offset)
                    ctx.set(engine.access.data, word)
                    await ctx.tick()
            ctx.set(engine.access.en, 0)
            ctx.set(engine.inputs[0].late, 0)
            ctx.set(engine.tick, 1)
            for clock in range(plan.busy_clocks):
                assert clock == 0 or not ctx.get(engine.idle)
                ctx.set(engine.inputs[0].late, UNIT.one * (clock >= INPUTS["late"].ready))
                await ctx.tick()
                ctx.set(engine.tick, 0)
            assert ctx.get(engine.idle)
            words = []
            for offset in range(BLOCK["row_0"].offset):
                ctx.set(engine.access.addr, offset)
                await ctx.tick()
                words.append(ctx.get(engine.r_data))
            seen.append(
                {
                    r.name: r.format.decode(r.format.join(words[r.offset : r.offsets.stop]))
                    for r in BLOCK
                }
                | {"alarms": ctx.get(engine.outputs[0].alarms)}
            )

    simulate(engine, bench)
    return seen


def column(seen, *names):
    return [tuple(after[name] for name in names) for after in seen]


def test_registers_may_change_places():
    def program(r):
        r.x, r.y, r.z = r.y, r.z + r.x, r.x - r.y

    assert column(run(program, {"x": 1, "y": 2, "z": 4}, {}), *"xyz") == [(2, 5, -1), (5, 1, -3)]


def test_flags_select_and_a_late_input_is_waited_for():
    def program(r):
        flag = r.x > 0
        r.y = select(flag, clamp(r.x, 2), sign(r.x)) + r.late
        r.z = (abs(r.x) & ~flag) + (~flag & r.late)

    seen = run(program, {"x": 3}, {"x": 0.5}, {"x": 0}, {"x": -4})
    assert column(seen, "y", "z") == [(3, 0), (1.5, 0), (2, 1), (0, 5)]


def test_a_wide_difference_borrows_even_if_only_its_sign_is_used():
    def program(r):
        r.x = (r.far - Wide.of(r.near)).negative

    seen = run(program, {"far": 1, "near": 2}, {"far": 2, "near": 1}, {"far": -1, "near": -2})
    assert column(seen, "x") == [(1,), (0,), (0,)]


def test_each_branch_changes_only_its_own_registers_in_the_same_time():
    def program(r):
        shared = r.x + 1

        def first(r):
            r.y = shared + r.y

        def second(r):
            r.y, r.x = (shared * r.x).to(UNIT) + 3, shared

        cases(r, first, second, lambda r: None)
        r.z = r.y + r.x

    seen = run(program, {"x": 2, "y": 10}, {"n": 1}, {"n": 2}, {"n": 0})
    assert column(seen, *"xyz") == [(2, 13, 15), (3, 9, 12), (3, 9, 12), (3, 13, 16)]


def turns(r, *tasks):
    take_turns(r, r.n, *tasks)


def nothing(r):
    pass


@pytest.mark.parametrize("fork", [cases, turns])
def test_cases_share_their_slots(fork):
    def sums(start):
        def program(r):
            r.x = sum(((r.y * (start + n)).to(UNIT) for n in range(20)), constant(0))

        return program

    def slots(*programs):
        return scheduled(lambda r: fork(r, *programs)).slots

    assert slots(*map(sums, (2, 30, 60, 90))) == slots(sums(2), nothing)


def increment(name):
    return lambda r: setattr(r, name, getattr(r, name) + 1)


def test_tasks_take_turns_by_the_low_bits_of_their_counter():
    def program(r):
        r.n += 1
        turns(r, increment("x"), increment("y"), nothing, increment("z"))

    seen = run(program, {"n": -3}, *[{}] * 5)
    expected = [(0, 0, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (1, 1, 1), (1, 1, 2)]
    assert column(seen, *"xyz") == expected


def test_any_task_may_follow_any_branch():
    def program(r):
        cases(r, increment("x"), lambda r: setattr(r, "x", r.x.times(2)), nothing)
        counter = r.near.viewed(INTEGER)
        take_turns(r, counter, lambda r: setattr(r, "y", r.x), lambda r: setattr(r, "z", r.x + 1))

    picks = product(range(3), (0, DISTANCE.decode(1)))
    seen = run(program, *({"x": 5, "y": 0, "z": 0, "n": n, "near": turn} for n, turn in picks))
    assert column(seen, "y", "z") == [(6, 0), (0, 7), (10, 0), (0, 11), (5, 0), (0, 6)]


def test_an_alarm_keeps_its_flag_until_its_task_comes_round():
    def program(r):
        alarm(r, 0, r.x > 2)
        turns(r, lambda r: alarm(r, 5, r.x > 0), lambda r: alarm(r, FAULT_BITS - 1, r.x > 1))

    last = 1 << FAULT_BITS - 1
    seen = run(program, {"x": 3}, {"n": 1}, {"x": 0}, {"n": 0})
    assert [after["alarms"] for after in seen] == [0b100001, last | 0b100001, 0b100000, 0]
    assert column(seen, "y", "z") == [(0, 0)] * 4


def test_stored_values_outlast_their_assignment():
    def program(r):
        r.x += 1
        r.y = r.x.times(r.x).times(r.x).times(as_stored(r).x)

    assert column(run(program, {"x": 1}, {}), "x", "y") == [(2, 8), (3, 54)]


def test_work_on_stored_values_waits_for_nothing():
    def slots(view):
        def program(r):
            r.x += r.late
            r.y = view(r).x.times(r.z).times(r.z)

        return scheduled(program).slots

    assert slots(as_stored) == scheduled(lambda r: setattr(r, "x", r.x + r.late)).slots
    assert slots(as_stored) < slots(lambda r: r)


def test_a_reciprocal_converges_and_restarts_when_it_has_diverged():
    def program(r):
        r.y = reciprocal(r.x, r.y, least=0.125)

    seen = run(program, {"x": 3}, *[{}] * 6, {"x": 7})
    guesses = [after["y"] for after in seen]
    assert guesses[:2] == [0.125, 0.125 * (2 - 3 * 0.125)]
    assert guesses[6] == pytest.approx(1 / 3, abs=2 * UNIT.decode(1))
    assert guesses[7] == 0.125


def test_a_selection_is_one_operation_and_exact_at_the_ends_of_the_range():
    def program(r):
        r.z = select(r.n > 0, r.x, r.y)

    ends = {"x": UNIT.decode(UNIT.lowest), "y": UNIT.decode(UNIT.highest)}
    assert column(run(program, ends, {"n": 1}), "z") == [(ends["y"],), (ends["x"],)]
    assert scheduled(program).operations == 2


def test_factors_change_places_to_share_out_the_constants():
    factors = range(2, 12)

    def program(r):
        r.x = sum((r.y * factor for factor in factors), r.z)

    constants = scheduled(program).constants
    assert [len(constants[operand]) for operand in "abc"] == [5, 5, 0]
    assert column(run(program, {"y": 0.5, "z": 1}), "x") == [(1 + sum(factors) / 2,)]


def test_the_flag_of_a_selection_never_changes_places():
    def program(r):
        flag = r.n > 0
        r.x = sum((select(flag, constant(n), r.y) for n in range(2, 8)), r.z)

    selections = [i for i in scheduled(program).instructions if "control" in i]
    assert sum(i["control"]["result"] is Result.SELECT for i in selections) == 6
    assert column(run(program, {"y": 1}, {"n": 1}), "x") == [(6,), (27,)]


def stores_to(plan, name):
    address = {"address": BLOCK[name].offset, "own": 1}
    return sum(i.get("stores", 0) and i["destination"] == address for i in plan.instructions)


def fourth_power(r):
    r.x = r.y.times(r.y).times(r.y).times(r.y)


def test_temporaries_borrow_a_register_whose_old_value_is_dead():
    assert stores_to(scheduled(fourth_power), "x") == 3
    assert column(run(fourth_power, {"x": 7, "y": 3}), "x", "y") == [(81, 3)]


def test_temporaries_never_borrow_an_output():
    assert stores_to(scheduled(fourth_power, outputs=("x",)), "x") == 1


def test_temporaries_leave_a_register_that_is_still_to_be_read_or_is_kept():
    def read_last(r):
        r.x = r.y.times(r.y).times(r.y) + r.x

    def kept_by_one_task(r):
        power = r.y.times(r.y).times(r.y)
        turns(r, lambda r: setattr(r, "x", power + 1), lambda r: setattr(r, "z", power + 2))

    assert column(run(read_last, {"x": 7, "y": 3}), "x") == [(34,)]
    seen = run(kept_by_one_task, {"y": 3, "z": 5}, {"n": 1, "x": 7})
    assert column(seen, "x", "z") == [(28, 5), (7, 29)]


def test_a_table_has_a_row_for_each_octave():
    def program(r):
        (r.x,) = look_up(r.n, r.row_0)

    rows = {f"row_{row}": row for row in range(TABLE_ROWS)}
    first = 1 << 32 - TABLE_ROWS
    keys = [first - 1, first, 2 * first - 1, 2 * first, INTEGER.highest]
    seen = run(program, rows, *({"n": key} for key in keys))
    assert [after["x"] for after in seen] == [0, 0, 1, 1, 2, TABLE_ROWS - 1]


def test_the_delay_line_keeps_the_upper_half():
    def program(r):
        r.y = delay(r, r.x, r.n)

    seen = run(program, {"n": 2, "x": 1 + 2**-9}, {"x": -2}, {"x": 3}, {}, {"n": 1})
    assert [after["y"] for after in seen] == [0, 0, 1, -2, 3]


def test_what_is_written_twice_is_computed_once():
    def program(r):
        r.x = abs(r.z - r.y) + abs(r.z - r.y)

    assert scheduled(program).operations == 3


def _twice_in_a_table(r):
    r.x = look_up(r.n, r.row_0)[0] + look_up(r.n + 1, r.row_0)[0]


def _after_a_branch(r):
    cases(r, lambda r: setattr(r, "x", r.y), lambda r: None)
    r.x += 1


@pytest.mark.parametrize(
    ("program", "error", "message"),
    [
        (lambda r: setattr(r, "x", r.near), TypeError, "x is Q8.24, and cannot take"),
        (lambda r: (r.x * r.y).to(q(30)), ValueError, "needs a shift of 18"),
        (lambda r: r.far + Wide.of(r.x), ValueError, "cannot align 24 fraction bits"),
        (lambda r: r.x if r.x < r.y else r.y, TypeError, "a Flag has no truth value"),
        (lambda r: max(r.x, r.y), TypeError, "has no truth value"),
        (lambda r: bool(r.x * r.y), TypeError, "a Product has no truth value"),
        (lambda r: bool(r.far), TypeError, "a Wide has no truth value"),
        (lambda r: r.x == r.y, TypeError, "use equal"),
        (lambda r: r.x & r.y, TypeError, "& takes a flag"),
        (lambda r: r.late | r.y, TypeError, "takes two flags"),
        (lambda r: r.missing, AttributeError, "no register or input 'missing'"),
        (
            lambda r: branch(r, Choice(r.n, (0, 1)), {(0,): print}),
            ValueError,
            "1 needs exactly",
        ),
        (lambda r: select(r.late, r.x, r.near), TypeError, "cannot select between Q8.24 and"),
        (lambda r: turns(r, *[nothing] * 3), ValueError, "3 is not a power of 2"),
        (lambda r: [turns(r, nothing, nothing) for _ in "12"], ValueError, "by task only once"),
        (_twice_in_a_table, ValueError, "the row port only once"),
        (_after_a_branch, TypeError, "cannot be assigned after it"),
    ],
)
def test_a_program_that_the_engine_cannot_run_is_refused(program, error, message):
    with pytest.raises(error, match=message):
        scheduled(program)


def test_an_output_must_be_assigned():
    with pytest.raises(ValueError, match="the output y must be assigned"):
        scheduled(lambda r: setattr(r, "x", r.y), outputs=("y",))


def test_codes_pick_their_case_whatever_their_order():
    def program(r):
        def adds(amount):
            return lambda r: setattr(r, "x", constant(amount) + equal(r.n, constant(6, INTEGER)))

        choice = Choice(r.n, (0, 2, 3, 5, 6))
        branch(r, choice, {(6, 0): adds(10), (3,): adds(20), (2, 5): adds(30)})
        r.y, r.z = choice.is_one_of(0, 3), choice.is_one_of(2, 6)

    seen = run(program, *({"n": code} for code in (0, 2, 3, 5, 6)))
    assert column(seen, *"xyz") == [(10, 1, 0), (30, 0, 1), (20, 1, 0), (30, 0, 0), (11, 0, 1)]


def test_two_axes_can_each_use_more_than_512_words():
    """A full page of registers, and more constants than the pages have room for."""
    block = packed(0, RW, [(f"r{n}", INTEGER, "") for n in range(AXIS_WORDS)])
    addends = range(1000, 1300)

    def program(r):
        for n, addend in enumerate(addends):
            name = f"r{n % AXIS_WORDS}"
            setattr(r, name, getattr(r, name) + addend)

    plan = scheduled(program, axes=2, block=block)
    assert plan.ram_words == 1024 and AXIS_WORDS + sum(map(len, plan.constants.values())) > 512
    engine, seen = Engine(plan), []

    async def bench(ctx):
        await ctx.tick().until(engine.idle)
        ctx.set(engine.access.en, 1)
        ctx.set(engine.access.addr, AXIS_WORDS)
        ctx.set(engine.access.data, 7)
        await ctx.tick()
        ctx.set(engine.access.en, 0)
        ctx.set(engine.tick, 1)
        await ctx.tick()
        ctx.set(engine.tick, 0)
        await ctx.tick().until(engine.idle)
        for address in range(2 * AXIS_WORDS):
            ctx.set(engine.access.addr, address)
            await ctx.tick()
            seen.append(ctx.get(engine.r_data))

    simulate(engine, bench)
    page = [sum(addends[offset::AXIS_WORDS]) for offset in range(AXIS_WORDS)]
    assert seen == [*page, page[0] + 7, *page[1:]]


def test_a_schedule_does_not_depend_on_what_was_compiled_before():
    """Otherwise a cached simulator and a fresh golden model disagree about the PWM's lag."""

    def program(r):
        r.x, r.y = r.z.times(3) + r.x, r.z.times(5) + r.y

    first = scheduled(program).instructions
    scheduled(lambda r: setattr(r, "y", r.z.times(11) + r.y))

    def same_but_for_its_constants(r):
        r.x, r.y = r.z.times(7) + r.x, r.z.times(11) + r.y

    assert scheduled(same_but_for_its_constants).instructions == first
