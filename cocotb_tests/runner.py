"""Finds the benches, compiles their designs with Verilator, and runs one test in one process."""

import functools
import inspect
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from cocotb_tools import config
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from ..boards import virtual
from ..boards.tools.cache import cached
from ..boards.tools.verilator import TOP, compile_model, toolchain_inputs
from ..boards.tools.verilog import gateware_inputs, to_verilog

_HERE = Path(__file__).parent
_PREFIX = "bench_"


class Case(NamedTuple):
    bench: str
    test: str

    def __str__(self) -> str:
        return f"{self.bench}.{self.test}"

    @property
    def module(self) -> str:
        return _module(self.bench)


class BenchError(AssertionError):
    """A cocotb test failed. The message is its log."""


@dataclass(frozen=True)
class Flavour:
    """How a simulator is compiled."""

    waves: bool = False
    coverage: bool = False  # each run leaves coverage.dat in its folder
    optimisation: int = 1


@functools.cache
def benches() -> dict[str, Path]:
    """Each bench's file, from this folder, by its name."""
    files = sorted(_HERE.glob(f"*/{_PREFIX}*.py"), key=lambda file: file.name)
    found = {file.stem.removeprefix(_PREFIX): file.relative_to(_HERE) for file in files}
    assert len(found) == len(files), "two benches have one name"
    return found


def _module(bench: str) -> str:
    return ".".join([__package__, *benches()[bench].with_suffix("").parts])


def load(bench: str) -> Any:
    return import_module(_module(bench))


def is_slow(bench: str) -> bool:
    """Such a bench runs only when it is asked for by name."""
    return getattr(load(bench), "SLOW", False)


def regression() -> list[str]:
    """The benches that run unasked. None is of a netlist."""
    return [bench for bench in benches() if not is_slow(bench)]


def cases(*only: str) -> Iterator[Case]:
    for bench in only or benches():
        for item in vars(load(bench)).values():
            for test in getattr(item, "generate_tests", list)():
                yield Case(bench, test.name)


@functools.cache
def verilog_of(design: Callable[[], Any]) -> str:
    """Verilator's memories start as zeros, so the many lines that only say so are left out."""
    return re.sub(r"(?m)^ +\S+ ?\[\d+\] = \d+'[dh]0+;\n", "", to_verilog(design(), TOP))


def _visibility(verilog: str) -> str:
    """Benches read the top module alone, and set only its inputs.

    That leaves Verilator free to optimise the rest, and to evaluate it once a clock.
    """
    (top,) = re.findall(rf"(?ms)^module {TOP}\(.*?^endmodule", verilog)
    inputs = re.findall(r"(?m)^ +input .*?(\S+) ?;", top)
    rules = [("rd", "*"), *(("rw", name.removeprefix("\\")) for name in inputs)]
    lines = (f'public_flat_{access} -module "{TOP}" -var "{name}"\n' for access, name in rules)
    return "`verilator_config\n" + "".join(lines)


def compiled(design: Callable[[], Any], flavour: Flavour) -> Path:
    """The folder that holds the design's simulator. Benches that share `design` share it.

    A design that instantiates Verilog modules has their text in a file, `design.library()`.
    """
    library = [design.library()] if hasattr(design, "library") else []

    def make(folder: Path) -> None:
        libraries = config.libs_dir
        (folder / "ports.vlt").write_text(_visibility(verilog_of(design)))
        features = [*["--trace"] * flavour.waves, *["--coverage-line"] * flavour.coverage]
        compile_model(
            verilog_of(design),
            config.share_dir / "lib" / "verilator" / "verilator.cpp",
            folder / TOP,
            options=["--vpi", "ports.vlt", *features, *map(str, library)],
            flags=[f"-O{flavour.optimisation}"],
            link=[f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator"],
        )

    sources = [Path(inspect.getfile(design)), Path(virtual.__path__[0]) / "testbed.py", *library]
    sources += [Path(__file__), _HERE / "support" / "board.py"]
    tools = [version("cocotb"), str(config.libs_dir), *toolchain_inputs()]
    return cached("bench", [design.__name__, flavour, *sources, *gateware_inputs(), *tools], make)


def run(
    case: Case,
    folder: Path,
    *,
    seed: int = 1,
    waves: Path | None = None,
    flavour: Flavour | None = None,
) -> None:
    """Run in `folder`. With `waves`, a VCD file goes there whether the test passes or not."""
    simulator = compiled(load(case.bench).design, flavour or Flavour(waves=waves is not None))
    log, results = folder / "log.txt", folder.resolve() / "results.xml"
    try:
        get_runner("verilator").test(
            test_module=case.module,
            test_filter=re.escape(f".{case.test}") + "$",  # a bench may import another's tests
            hdl_toplevel=TOP,
            hdl_toplevel_lang="verilog",
            build_dir=simulator,
            test_dir=folder,
            results_xml=str(results),
            log_file=log,
            seed=seed,
            waves=waves is not None,
            # Rewriting the assertions of every imported library would take most of the time.
            extra_env={"COCOTB_REWRITE_ASSERTION_FILES": f"{_PREFIX}*.py"},
        )
        passed = get_results(results) == (1, 0)
    except (SystemExit, RuntimeError):
        passed = False
    if waves and (dump := folder / "dump.vcd").exists():
        shutil.move(dump, waves / f"{case}.vcd".replace("/", "-"))
    if not passed:
        raise BenchError(f"{case} failed with seed {seed}:\n{log.read_text(errors='replace')}")
