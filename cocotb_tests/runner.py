"""Finds the benches, compiles their designs with Verilator, and runs one test in one process."""

import inspect
import pkgutil
import shutil
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from re import escape
from typing import Any, NamedTuple

from cocotb_tools import config
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from ..boards import virtual
from ..boards.cache import cached
from ..boards.verilator import TOP, compile_model, toolchain_inputs
from ..boards.verilog import gateware_inputs, to_verilog

_HERE = Path(__file__).parent
_PREFIX = "bench_"
# Benches see the top module alone, which leaves Verilator free to optimise the rest.
_PORTS_ONLY = f'`verilator_config\npublic_flat_rw -module "{TOP}" -var "*"\n'


class Case(NamedTuple):
    bench: str
    test: str

    def __str__(self) -> str:
        return f"{self.bench}.{self.test}"

    @property
    def module(self) -> str:
        return f"{__package__}.{_PREFIX}{self.bench}"


class BenchError(AssertionError):
    """A cocotb test failed. The message is its log."""


def cases() -> Iterator[Case]:
    for _, name, _ in pkgutil.iter_modules([str(_HERE)]):
        if name.startswith(_PREFIX):
            for item in vars(import_module(f".{name}", __package__)).values():
                for test in getattr(item, "generate_tests", list)():
                    yield Case(name.removeprefix(_PREFIX), test.name)


def compiled(design: Callable[[], Any], *, waves: bool = False) -> Path:
    """The folder that holds the design's simulator. Benches that share `design` share it."""

    def make(folder: Path) -> None:
        libraries = config.libs_dir
        (folder / "ports.vlt").write_text(_PORTS_ONLY)
        compile_model(
            to_verilog(design(), TOP),
            config.share_dir / "lib" / "verilator" / "verilator.cpp",
            folder / TOP,
            options=["--vpi", "ports.vlt", *["--trace"] * waves],
            flags=["-O1"],
            link=[f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator"],
        )

    sources = [Path(inspect.getfile(design)), Path(virtual.__path__[0]) / "testbed.py"]
    tools = [version("cocotb"), str(config.libs_dir), *toolchain_inputs()]
    return cached(
        "bench",
        [design.__name__, waves, Path(__file__), *sources, *gateware_inputs(), *tools],
        make,
    )


def run(case: Case, folder: Path, *, seed: int = 1, waves: Path | None = None) -> None:
    """Run in `folder`. With `waves`, a VCD file goes there whether the test passes or not."""
    simulator = compiled(import_module(case.module).design, waves=waves is not None)
    log, results = folder / "log.txt", folder.resolve() / "results.xml"
    try:
        get_runner("verilator").test(
            test_module=case.module,
            test_filter=f"^{escape(f'{case.module}.{case.test}')}$",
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
