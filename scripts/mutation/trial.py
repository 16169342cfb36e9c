"""One mutant against the benches. It runs in a process of its own, in a copy of the source."""

import hashlib
import inspect
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Literal

from amaranth.hdl import Fragment
from pydantic import BaseModel

from ...cocotb_tests.runner import BenchError, Case, Flavour, cases, compiled, load, run, verilog_of

_LARGE = 250_000  # characters of Verilog, above which optimising saves more than it costs
_PER_S = 60_000  # characters that add a second to compiling a design, or to a test of it
_NAMED = 100
_PATIENCE = 20  # times the estimate for a test, after which it counts as hung


class Bench(BaseModel):
    """As it is with the true gateware."""

    design: str  # a hash of its Verilog
    size: int
    files: set[str]  # of hdl/, whose code runs to make the design
    tests: list[str]

    @property
    def estimate_s(self) -> float:
        return 1 + self.size / _PER_S

    @property
    def flavour(self) -> Flavour:
        return Flavour(optimisation=int(self.size > _LARGE))


class Order(BaseModel):
    subjects: list[str] = []  # a test that names one is likely to kill
    benches: dict[str, Bench]
    kills: dict[str, int] = {}  # of other mutants of the file, by test
    passed: set[str] = set()
    budget_s: float = 0


class Outcome(BaseModel):
    verdict: Literal["killed", "survived", "unchanged", "invalid"]
    killer: str = ""
    passed: set[str] = set()
    untried: int = 0  # tests that the budget did not reach


def _digest(bench: str) -> str:
    return hashlib.sha256(verilog_of(load(bench).design).encode()).hexdigest()


def survey(name: str) -> Bench:
    """The bench must not yet have been loaded, since loading it may compile its program."""
    paths = set()

    def note(frame: FrameType, *_: object) -> None:
        if frame.f_code.co_flags & inspect.CO_NEWLOCALS:  # a function, and not a module's body
            paths.add(frame.f_code.co_filename)

    import_module("...hdl.core", __package__)
    sys.settrace(note)
    design = load(name).design
    Fragment.get(design(), platform=None)
    sys.settrace(None)
    return Bench(
        design=_digest(name),
        size=len(verilog_of(design)),
        files={path.rpartition("/hdl/")[2] for path in paths if "/vernier_servo/hdl/" in path},
        tests=[case.test for case in cases(name)],
    )


def try_mutant(order: Order, cleanup: ExitStack) -> Outcome:
    """Each next test is the one with the best chance of a kill for its time."""
    waiting = [Case(name, test) for name, bench in order.benches.items() for test in bench.tests]
    waiting = [case for case in waiting if str(case) not in order.passed]
    passed, left_s = set(order.passed), order.budget_s
    changed: set[str] = set()  # the designs that are known to differ, and are compiled

    def promise(case: Case) -> float:
        bench = order.benches[case.bench]
        fruitless = Counter(name.partition(".")[0] for name in passed)[case.bench]
        chance = (1 + 3 * order.kills.get(str(case), 0)) / (1 + fruitless) / len(bench.files)
        about = f"{case.test} {load(case.bench).__doc__}".lower()
        chance *= 1 + _NAMED * sum(subject in about for subject in order.subjects)
        return chance / bench.estimate_s / (1 if bench.design in changed else 3)

    while waiting and left_s > 0:
        case = max(waiting, key=promise)
        bench = order.benches[case.bench]
        if bench.design not in changed:
            if _digest(case.bench) == bench.design:
                waiting = [c for c in waiting if order.benches[c.bench].design != bench.design]
                continue
            simulator = compiled(load(case.bench).design, bench.flavour)
            cleanup.callback(shutil.rmtree, simulator)
            cleanup.callback(simulator.with_suffix(".lock").unlink)
            changed.add(bench.design)
        start = sum(os.times()[:4])
        if not _passes(case, bench):
            return Outcome(verdict="killed", killer=str(case))
        left_s -= sum(os.times()[:4]) - start
        waiting.remove(case)
        passed.add(str(case))
    verdict: Literal["survived", "unchanged"] = "survived" if passed else "unchanged"
    return Outcome(verdict=verdict, passed=passed, untried=len(waiting))


def _passes(case: Case, bench: Bench) -> bool:
    """A test that waits for ever has failed."""

    def attempt(folder: str) -> None:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (round(_PATIENCE * bench.estimate_s),) * 2)
        with suppress(BenchError):
            run(case, Path(folder), flavour=bench.flavour)
            return
        sys.exit(1)

    with tempfile.TemporaryDirectory() as folder:
        process = multiprocessing.get_context("fork").Process(target=attempt, args=[folder])
        process.start()
        process.join()
    return process.exitcode == 0


def control(order: Order) -> Outcome:
    """The order's tests on the true gateware. One that fails there would seem to kill anything."""
    for name, bench in order.benches.items():
        compiled(load(name).design, bench.flavour)
        for case in (Case(name, test) for test in bench.tests):
            if not _passes(case, bench):
                return Outcome(verdict="killed", killer=str(case))
    return Outcome(verdict="survived")


def _main(answer: str, job: str) -> None:
    given = sys.stdin.read()
    result: BaseModel
    with ExitStack() as cleanup:
        if job == "survey":
            result = survey(given)
        elif job == "control":
            result = control(Order.model_validate_json(given))
        else:
            result = try_mutant(Order.model_validate_json(given), cleanup)
    Path(answer).write_text(result.model_dump_json())


if __name__ == "__main__":
    _main(*sys.argv[1:])
