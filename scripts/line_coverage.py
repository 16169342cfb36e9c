"""`python -m vernier_servo.scripts.line_coverage`: what the regression leaves unvisited."""

import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from amaranth.hdl import UnusedElaboratable

from ..boards.tools.toolchain import require
from ..boards.tools.verilator import TOP
from .cli.output import AsJson, OutFolder, make_folder, note, report
from .cli.script import run_script

_LEAST_SHARE = 0.95


def points(data: str) -> Iterator[tuple[set[int], int]]:
    """The lines of each block or branch in a coverage.dat, and how often it ran."""
    for key, count in re.findall(r"^C '(.*)' (\d+)$", data, re.MULTILINE):
        fields = dict(field.split("\2") for field in key.split("\1")[1:])
        spans = (span.split("-") for span in fields.get("S", "").split(",") if span)
        yield {n for span in spans for n in range(int(span[0]), int(span[-1]) + 1)}, int(count)


def _logic_lines(source: list[str], *, wrapped: bool) -> Iterator[int]:
    """Not a bench's own wrapper, a memory's contents, or the dummy test that Yosys puts in each
    combinational block."""
    in_wrapper = False
    for number, text in enumerate(source, 1):
        if text.startswith("module "):
            in_wrapper = wrapped and text.startswith(f"module {TOP}(")
        if not (in_wrapper or re.search(r"dump_module|\[\d+\] = \d+'[dh]", text)):
            yield number


def line_coverage(
    only: Annotated[str, typer.Option(metavar="REGEX", help="The tests to run.")] = "",
    out: OutFolder = Path("out/coverage"),
    as_json: AsJson = False,
) -> None:
    """Run the cocotb regression under Verilator's line coverage. It fails below 95 %.

    Each design's Verilog goes into DIR, with `// never` on the lines that no test reached.
    """
    require("cocotb")
    from ..cocotb_tests.runner import Flavour, cases, compiled, load, regression, run

    counting = Flavour(coverage=True)
    warnings.simplefilter("ignore", UnusedElaboratable)
    sharing = defaultdict(list)
    for case in cases(*regression()):
        if re.search(only, str(case)):
            sharing[load(case.bench).design].append(case)

    designs = {}
    for design, tests in sharing.items():
        runs: dict[int, int] = defaultdict(int)
        for case in tests:
            note(f"{case}...")
            with tempfile.TemporaryDirectory() as folder:
                run(case, Path(folder), flavour=counting)
                data = (Path(folder) / "coverage.dat").read_text()
            for lines, count in points(data):
                for line in lines:
                    runs[line] += count
        source = (compiled(design, counting) / f"{TOP}.v").read_text().splitlines()
        logic = set(_logic_lines(source, wrapped="cocotb_tests" in type(design()).__module__))
        runs = {line: count for line, count in runs.items() if line in logic}
        names = sorted({case.bench for case in tests})
        marked = (text + " // never" * (runs.get(n) == 0) for n, text in enumerate(source, 1))
        (make_folder(out) / f"{names[0]}.v").write_text("\n".join(marked))
        designs["+".join(names)] = {"reached": sum(map(bool, runs.values())), "lines": len(runs)}

    total = {key: sum(design[key] for design in designs.values()) for key in ("reached", "lines")}
    share = total["reached"] / total["lines"]
    report(
        as_json,
        {**total, "share": share, "designs": designs},
        *(f"{row['reached']:5} of {row['lines']:5}  {name}" for name, row in designs.items()),
        f"{total['reached']:5} of {total['lines']:5}  {share:.1%} in all",
    )
    raise typer.Exit(share < _LEAST_SHARE)


if __name__ == "__main__":
    run_script(line_coverage)
