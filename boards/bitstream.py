"""Building a bitstream with Yosys and nextpnr."""

import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..hdl.core import delay_clocks, latency_clocks
from ..spec.build import Build
from ..spec.errors import ToolError
from ..spec.machine.schema import Machine
from .catalog import NAME, board_named, board_note, warnings_note
from .hazards import hazards
from .pins import connect_pins
from .platform import Flow, Platform
from .tools.timing import critical_path
from .tools.toolchain import packaged_tool, run
from .top import Top

SEEDS = (1, 2, 3, 4, 5, 6)  # placements tried until one closes timing
_REPORT = "--timing-allow-fail --report report.json --sdf delays.sdf"

# Turning the registered read ports back into flip-flops lets Yosys see each memory's
# `no_rw_check`. Without it, every RAM gets bypass logic for a collision that never matters.
PREPARE_MEMORIES = "proc; memory_nordff"


@dataclass(frozen=True)
class Report:
    """The result of a build."""

    bitstream: Path
    clock_hz: int
    fmax_hz: int
    luts: int
    luts_available: int
    multipliers: int
    rams: int
    latency_clocks: int
    delay_s: float  # from a sample to the centre of its pulse, at the file's rate


class Placement(NamedTuple):
    """The figures of nextpnr's report."""

    fmax_hz: int
    luts: int
    luts_available: int
    multipliers: int
    rams: int


class TimingError(ToolError):
    """`report` is that of the last placement tried. Its bitstream was not kept."""

    def __init__(self, board: str, report: Report) -> None:
        super().__init__(
            f"timing fails on {board}: {report.fmax_hz / 1e6:.1f} MHz of "
            f"{report.clock_hz / 1e6:g} MHz; "
            f"the critical path is in {report.bitstream.with_suffix('.tim')}"
        )
        self.report = report


def build_bitstream(
    board: str, machine: Machine, out: Path, seed: int | None = None, build: Build | None = None
) -> Report:
    """Write the bitstream and the tools' logs into `out`, from one placement if `seed` is given.

    `build` is the machine's, with any standalone settings or emulated motors.
    """
    kind = board_named(board)
    build = build or machine.build(kind.clock_hz)
    # With emulated motors nothing need be wired.
    warnings = (
        [] if build.motors else hazards(kind.layout, machine, connect_pins(kind.layout, machine))
    )
    period = round(kind.clock_hz / machine.controller.rate_hz)
    bitstream = (out / (NAME + kind.bitstream_suffix)).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for attempt in SEEDS if seed is None else (seed,):
            top = Top(build, kind.layout, machine)
            try:
                placed = _place(kind.make_platform(), top, attempt, folder)
            finally:
                for log in (*folder.glob("*.rpt"), *folder.glob("*.tim")):
                    shutil.copy(log, out)
            report = Report(
                bitstream=bitstream,
                clock_hz=kind.clock_hz,
                latency_clocks=latency_clocks(build),
                delay_s=delay_clocks(build, period) / kind.clock_hz,
                **placed._asdict(),
            )
            if report.fmax_hz >= kind.clock_hz:
                shutil.copy(folder / bitstream.name, bitstream)
                board_note(bitstream).write_text(f"{board}\n")
                warnings_note(bitstream).write_text("\n".join([*warnings, ""]), encoding="utf-8")
                return report
    raise TimingError(board, report)


def _place(platform: Platform, top: Top, seed: int, folder: Path) -> Placement:
    """Run the whole flow in `folder`."""
    flow = platform.flow_for(top.build)
    plan = platform.prepare(
        top,
        NAME,
        script_after_read=f"{PREPARE_MEMORIES}\n{flow.before_synth}",
        synth_opts=flow.synth_opts,
        script_after_synth=flow.after_synth,
        nextpnr_opts=f"{flow.nextpnr_opts} --seed {seed} {_REPORT}",
    )
    plan.extract(folder)
    tools = {
        tool.upper().replace("-", "_"): packaged_tool(f"yowasp-{tool}")
        for tool in platform.required_tools
    }
    run(["sh", f"{plan.script}.sh"], folder, tools)
    return correct_timing(read_placement(folder / "report.json", flow), flow, folder)


def correct_timing(placed: Placement, flow: Flow, folder: Path) -> Placement:
    """Time the placement again with the delays that nextpnr lacks, and add that to its log."""
    if not flow.clock_to_output_ns:
        return placed
    path = critical_path((folder / "delays.sdf").read_text(), flow.clock_to_output_ns)
    delays = ", ".join(f"{ns} ns from {cell}" for cell, ns in flow.clock_to_output_ns.items())
    with (folder / f"{NAME}.tim").open("a") as log:
        print(f"\nWith {delays}, the critical path takes {path.delay_ns:.2f} ns:", file=log)
        print(*path.ports, sep="\n", file=log)
    return placed._replace(fmax_hz=min(placed.fmax_hz, path.fmax_hz))


def read_placement(path: Path, flow: Flow) -> Placement:
    report = json.loads(path.read_text())
    cells = report["utilization"]
    return Placement(
        fmax_hz=round(min(clock["achieved"] for clock in report["fmax"].values()) * 1e6),
        luts=cells[flow.lut_cell]["used"],
        luts_available=cells[flow.lut_cell]["available"],
        multipliers=cells[flow.multiplier_cell]["used"],
        rams=cells[flow.ram_cell]["used"],
    )
