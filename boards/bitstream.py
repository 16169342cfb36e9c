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
from ..spec.machine.schema import Machine
from .pins import connect_pins
from .platforms.icebreaker import ICEBreaker
from .platforms.icesugar import ICESugar
from .platforms.ulx3s import sized
from .tools.toolchain import packaged_tool, run
from .top import Top

BOARDS: dict[str, Any] = {
    "icebreaker": ICEBreaker,
    "icesugar": ICESugar,
    **{f"ulx3s-{size}f": sized(size) for size in (25, 12, 45, 85)},
}
NAME = "vernier_servo"
SEEDS = (1, 2, 3)  # placements tried until one closes timing
_REPORT = "--timing-allow-fail --report report.json"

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


class TimingError(ToolError):
    """`report` is that of the last placement tried. Its bitstream was not kept."""

    def __init__(self, board: str, report: Report) -> None:
        super().__init__(
            f"timing fails on {board}: {report.fmax_hz / 1e6:.1f} MHz of "
            f"{report.clock_hz / 1e6:g} MHz; "
            f"the critical path is in {report.bitstream.with_suffix('.tim')}"
        )
        self.report = report


def board_named(name: str) -> Any:
    if name not in BOARDS:
        raise InputError(f"--board: there is no board {name!r}; use one of {', '.join(BOARDS)}")
    return BOARDS[name]


def board_note(bitstream: Path) -> Path:
    """The file beside a bitstream that holds the name of its board."""
    return bitstream.with_name(f"{bitstream.name}.board")


def build_bitstream(
    board: str, machine: Machine, out: Path, seed: int | None = None, build: Build | None = None
) -> Report:
    """Write the bitstream and the tools' logs into `out`, from one placement if `seed` is given.

    `build` is the machine's, with more baked in.
    """
    kind = board_named(board)
    connections = connect_pins(kind.layout, machine)
    bitstream = (out / (NAME + kind.bitstream_suffix)).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for attempt in SEEDS if seed is None else (seed,):
            try:
                placed = _place(
                    kind(), Top(build or machine.build(kind.clock_hz), connections), attempt, folder
                )
            finally:
                for log in (*folder.glob("*.rpt"), *folder.glob("*.tim")):
                    shutil.copy(log, out)
            cells = {name: placed["utilization"][cell] for name, cell in kind.cell_kinds.items()}
            report = Report(
                bitstream=bitstream,
                clock_hz=kind.clock_hz,
                fmax_hz=round(min(clock["achieved"] for clock in placed["fmax"].values()) * 1e6),
                luts_available=cells["luts"]["available"],
                latency_clocks=latency_clocks(),
                **{name: cell["used"] for name, cell in cells.items()},
            )
            if report.fmax_hz >= kind.clock_hz:
                shutil.copy(folder / bitstream.name, bitstream)
                board_note(bitstream).write_text(f"{board}\n")
                return report
    raise TimingError(board, report)


def _place(platform: Any, top: Top, seed: int, folder: Path) -> Any:
    """Run the whole flow in `folder`, and return nextpnr's report."""
    plan = platform.prepare(
        top,
        NAME,
        script_after_read=f"{PREPARE_MEMORIES}\n{platform.before_synth}",
        synth_opts=platform.synth_opts,
        script_after_synth=platform.after_synth,
        nextpnr_opts=f"{platform.nextpnr_opts} --seed {seed} {_REPORT}",
    )
    plan.extract(folder)
    tools = {
        tool.upper().replace("-", "_"): packaged_tool(f"yowasp-{tool}")
        for tool in platform.required_tools
    }
    run(["sh", f"{plan.script}.sh"], folder, tools)
    return json.loads((folder / "report.json").read_text())
