"""The engine's instructions, translated to straight-line C++.

An instruction reads a and b, reads c, and writes its result in three different clocks. Each of
those becomes a statement, in the order of the clocks, so every read sees what it does in the
gateware. Constants become literals, and temporaries become local variables.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any, assert_never

from ...hdl.compiler.schedule import Schedule
from ...hdl.control.ports import OUTPUTS, inputs_of
from ...hdl.engine.instruction import FORK_NOTICE, READ_C, SHIFTS, WRITE, Carry, Port, Result, Space
from ...spec.build import Part
from ...spec.formats import UNIT
from ...spec.laws import HISTORY_CYCLES, TABLE_ROWS

Instruction = dict[str, Any]

_ARGUMENTS = "int32_t* __restrict own, History& history, const Inputs& inputs, Outputs& outputs"


def ports_header() -> str:
    """What every program shares with the logic that calls it. `own` is the axis's page of RAM."""
    return f"""#pragma once
#include <stdint.h>
struct Inputs {{ int32_t {", ".join(inputs_of(set(Part)))}; }};
struct Outputs {{ int32_t {", ".join(OUTPUTS)}; }};
struct History {{ unsigned head; int16_t words[{HISTORY_CYCLES}]; }};
using Program = void({_ARGUMENTS});
"""


def translate(schedule: Schedule) -> str:
    """The source of a function `control_cycle`, which is a `Program`."""
    slots = list(_slots(schedule))
    branches = [
        list(_statements(schedule, [slot[branch % len(slot)] for slot in slots]))
        for branch in range(schedule.branches)
    ]
    before = _common_start(branches)
    branches = [lines[len(before) :] for lines in branches]
    after = _common_start([lines[::-1] for lines in branches])[::-1]
    cases = (
        line
        for branch, lines in enumerate(branches)
        for line in (f"case {branch}:", *lines[: len(lines) - len(after)], "break;")
    )

    stores = (each["destination"] for each in schedule.instructions if each.get("stores"))
    variables = sorted({_word(schedule, place) for place in stores if not place["own"]})
    variables += [f"{operand}{slot}" for slot in range(len(slots)) for operand in "abr"]
    interface = schedule.interface
    lines = [
        ports_header().removeprefix("#pragma once\n"),
        *(f"enum class {e.__name__} {{ {', '.join(e.__members__)} }};" for e in (Carry, Result)),
        f"constexpr int ONE = {UNIT.one}, TABLE_ROWS = {TABLE_ROWS};",
        '#include "datapath.h"',
        f'extern "C" void control_cycle({_ARGUMENTS}) {{',
        f"int32_t {', '.join(variables)};",
        "unsigned branch = 0, row = 0, tap = 0;",
        "bool carry = false;",
        "history.head++;",
        *before,
        "switch (branch) {",
        *cases,
        "}",
        *after,
        *(f"outputs.{n} = own[{interface.registers[n].offset}];" for n in interface.outputs),
        "}",
    ]
    return "\n".join(lines) + "\n"


def _slots(schedule: Schedule) -> Iterator[list[Instruction]]:
    """Each slot's instruction, or one for each branch if it is forked."""
    forks, start = [False] * FORK_NOTICE, 0
    for slot in range(schedule.slots):
        end = start + (schedule.branches if forks[slot] else 1)
        yield schedule.instructions[start:end]
        forks.append(schedule.instructions[start]["forks"])
        start = end


def _common_start(branches: list[list[str]]) -> list[str]:
    alike = takewhile(lambda lines: len(set(lines)) == 1, zip(*branches, strict=False))
    return [lines[0] for lines in alike]


def _statements(schedule: Schedule, program: list[Instruction]) -> Iterator[str]:
    busy = {slot: each for slot, each in enumerate(program) if "control" in each}
    for clock in range(len(program) + WRITE):
        if each := busy.get(slot := clock):
            yield " ".join(f"{name}{slot} = {_word(schedule, each[name])};" for name in "ab")
        if each := busy.get(slot := clock - READ_C):
            shift, subtract, carry, result = (
                each["control"][name] for name in ("shift", "subtract", "carry", "result")
            )
            form = f"{SHIFTS[shift]}, {subtract:d}, Carry::{carry.name}, Result::{result.name}"
            yield f"r{slot} = execute<{form}>(a{slot}, b{slot}, {_c(schedule, each)}, carry);"
        if each := busy.get(slot := clock - WRITE):
            yield _write(schedule, each, f"r{slot}")


def _word(schedule: Schedule, operand: dict[str, int]) -> str:
    address = operand["address"]
    if operand["own"]:
        return f"own[{address}]"
    return str(schedule.constants.get(address, f"t{address}"))


def _c(schedule: Schedule, instruction: Instruction) -> str:
    space: Space = instruction["space"]
    address = instruction["c"]["address"]
    match space:
        case Space.RAM:
            return _word(schedule, instruction["c"])
        case Space.INPUT:
            return f"inputs.{list(schedule.interface.inputs)[address]}"
        case Space.TABLE:
            return f"own[{address} + row]"
        case Space.HISTORY:
            return f"history.words[tap % {HISTORY_CYCLES}] * 0x10000"
        case _:
            assert_never(space)


def _write(schedule: Schedule, instruction: Instruction, result: str) -> str:
    if instruction["stores"]:
        return f"{_word(schedule, instruction['destination'])} = {result};"
    match port := Port(instruction["destination"]["address"]):
        case Port.NONE:
            return ""
        case Port.BRANCH:
            choices = (
                f"{result} == {code:d} ? {n} : " for code, n in schedule.branch_table.items()
            )
            return f"branch = {''.join(choices)}0;"
        case Port.ROW:
            return f"row = octave({result});"
        case Port.TAP:
            return f"tap = history.head - {result};"
        case Port.HISTORY:
            return f"history.words[history.head % {HISTORY_CYCLES}] = {result} >> 16;"
        case _:
            assert_never(port)
