"""The expression language and the scheduler, on small programs in Amaranth's simulator."""

import pytest
from amaranth.sim import Simulator

from vernier_servo.hdl.compiler.expression import clamp, constant, select, sign
from vernier_servo.hdl.compiler.program import InputPort, Registers, branch, delay, look_up, results
from vernier_servo.hdl.compiler.schedule import schedule
from vernier_servo.hdl.compiler.wide import Wide
from vernier_servo.hdl.control.cycle import cycle_schedule
from vernier_servo.hdl.core import latency_clocks, minimum_period
from vernier_servo.hdl.engine.engine import Engine
from vernier_servo.spec.build import AXIS_WORDS
from vernier_servo.spec.formats import DISTANCE, INTEGER, POSITION, UNIT, q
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
INPUTS = {"late": InputPort(UNIT, ready=20)}


def scheduled(program, first_free=BLOCK.end):
    registers = Registers(BLOCK, INPUTS)
    program(registers)
    assigned = results(registers)
    return schedule(
        assigned, first_free=first_free, urgent=min(filter(lambda k: isinstance(k, int), assigned))
    )


def run(program, *cycles):
    """Each of `cycles` is what to write before it. Returns the registers after each."""
    plan = scheduled(program)
    engine, seen = Engine(plan, INPUTS, 1), []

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
            for clock in range(plan.busy_clocks(1)):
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
            )

    simulator = Simulator(engine)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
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

        branch(r, r.n, first, second, lambda r: None)
        r.z = r.y + r.x

    seen = run(program, {"x": 2, "y": 10}, {"n": 1}, {"n": 2}, {"n": 0})
    assert column(seen, *"xyz") == [(2, 13, 15), (3, 9, 12), (3, 9, 12), (3, 13, 16)]


def test_branches_share_their_slots():
    def sums(start):
        def program(r):
            r.x = sum(((r.y * (start + n)).to(UNIT) for n in range(20)), constant(0))

        return program

    def slots(*branches):
        return scheduled(lambda r: branch(r, r.n, *branches)).slots

    assert slots(sums(2), sums(30), sums(60)) == slots(sums(2), lambda r: None)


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
    branch(r, r.n, lambda r: setattr(r, "x", r.y), lambda r: None)
    r.x += 1


@pytest.mark.parametrize(
    ("program", "error", "message"),
    [
        (lambda r: setattr(r, "x", r.near), TypeError, "x is Q8.24, and cannot take"),
        (lambda r: (r.x * r.y).to(q(30)), ValueError, "needs a shift of 18"),
        (lambda r: r.far + Wide.of(r.x), ValueError, "cannot align 24 fraction bits"),
        (_twice_in_a_table, ValueError, "the row port only once"),
        (_after_a_branch, TypeError, "cannot be assigned after it"),
    ],
)
def test_a_program_that_the_engine_cannot_run_is_refused(program, error, message):
    with pytest.raises(error, match=message):
        scheduled(program)


def test_a_program_that_outgrows_the_ram_is_refused():
    def program(r):
        r.x = (r.x + r.y) + (r.y + r.z)

    with pytest.raises(ValueError, match="more than the 1 spare words"):
        scheduled(program, first_free=AXIS_WORDS - 2)


def test_the_control_cycle_keeps_its_budget():
    clock_hz = 36_000_000
    assert minimum_period(2) <= clock_hz / 50_000
    assert latency_clocks() <= 5e-6 * clock_hz
    assert len(cycle_schedule().instructions) <= 512  # the depth of the ROM's block RAMs
