"""Building a bitstream with Yosys and nextpnr."""

import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..hdl.core import latency_clocks
from ..spec.build import Build
from ..spec.errors import InputError, ToolError
from ..spec.machine import Machine
from .icebreaker import ICEBreaker
from .toolchain import packaged_tool, run
from .top import Top
from .ulx3s import ULX3S

BOARDS: dict[str, Any] = {"icebreaker": ICEBreaker, "ulx3s-25f": ULX3S}
NAME = "vernier_servo"
SEEDS = (1, 2, 3)  # placements tried until one closes timing

# Turning the registered read ports back into flip-flops lets Yosys see each memory's
# `no_rw_check`. Without it, every RAM gets bypass logic for a collision that never matters.
PREPARE_MEMORIES = "proc; memory_nordff"


@dataclass(frozen=True)
class Report:
    bitstream: Path
    clock_hz: int
    fmax_hz: int
    luts: int
    luts_available: int
    multipliers: int
    rams: int
    latency_clocks: int


def board_named(name: str) -> Any:
    if name not in BOARDS:
        raise InputError(f"--board: there is no board {name!r}; use {' or '.join(BOARDS)}")
    return BOARDS[name]


def check_axes(board: str, axes: int) -> None:
    if axes > (most := len(board_named(board).wiring.axes)):
        raise InputError(f"axis: {axes} axes are too many for {board}; it has pins for 1 to {most}")


def build_bitstream(board: str, machine: Machine, out: Path) -> Report:
    """Write the bitstream and the tools' logs into `out`. One that misses timing is not kept."""
    check_axes(board, len(machine.axis))
    kind = board_named(board)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for seed in SEEDS:
            try:
                report = _place(kind(), machine.build(kind.clock_hz), seed, folder)
            finally:
                for log in (*folder.glob("*.rpt"), *folder.glob("*.tim")):
                    shutil.copy(log, out)
            fmax_hz = round(min(clock["achieved"] for clock in report["fmax"].values()) * 1e6)
            if fmax_hz >= kind.clock_hz:
                break
        else:
            raise ToolError(
                f"timing fails on {board}: {fmax_hz / 1e6:.1f} MHz of {kind.clock_hz / 1e6:g} MHz; "
                f"the critical path is in {out / NAME}.tim"
            )
        bitstream = shutil.copy(folder / (NAME + kind.bitstream_suffix), out)

    cells = {name: report["utilization"][cell] for name, cell in kind.cell_kinds.items()}
    return Report(
        bitstream=Path(bitstream).resolve(),
        clock_hz=kind.clock_hz,
        fmax_hz=fmax_hz,
        luts_available=cells["luts"]["available"],
        latency_clocks=latency_clocks(),
        **{name: cell["used"] for name, cell in cells.items()},
    )


def _place(platform: Any, build: Build, seed: int, folder: Path) -> Any:
    """Run the whole flow in `folder`, and return nextpnr's report."""
    plan = platform.prepare(
        Top(build),
        NAME,
        script_after_read=PREPARE_MEMORIES,
        synth_opts=platform.synth_opts,
        nextpnr_opts=f"--seed {seed} --timing-allow-fail --report report.json",
    )
    plan.extract(folder)
    tools = {
        tool.upper().replace("-", "_"): packaged_tool(f"yowasp-{tool}")
        for tool in platform.required_tools
    }
    run(["sh", f"{plan.script}.sh"], folder, tools)
    return json.loads((folder / "report.json").read_text())
