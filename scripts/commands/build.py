"""`vservo build`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...boards.bitstream import BOARDS, Report, board_named, build_bitstream
from ...boards.pins import connect_pins
from ...spec.machine_file import blaming, load_machine
from ..console import AsJson, MachineFile, OutFolder, make_folder, progress, report
from ..simulation import settings_on

GROUP = "Build"

BoardName = Annotated[
    str, typer.Option("--board", metavar="BOARD", help=f"One of {', '.join(BOARDS)}.")
]


def build(
    file: MachineFile,
    board: BoardName = "icebreaker",
    out: OutFolder = Path("build"),
    as_json: AsJson = False,
) -> None:
    """Make a bitstream for the machine's axes and sensors. Fails if timing does."""
    built = build_machine(file, board, out)
    report(
        as_json,
        {"board": board, **asdict(built)},
        f"{board}: closes timing at {built.clock_hz / 1e6:g} MHz "
        f"(up to {built.fmax_hz / 1e6:.1f}), in {built.luts:,} of {built.luts_available:,} LUTs; "
        f"{built.latency_clocks} clocks from sample to pulse width",
        f"wrote {built.bitstream}",
    )


def build_machine(file: Path, board: str, out: Path) -> Report:
    machine, kind = load_machine(file), board_named(board)
    with blaming(file):
        connect_pins(kind.layout, machine)
        settings_on(machine, machine.build(kind.clock_hz))
    make_folder(out)
    with progress(f"Building for {board} (the first build also unpacks the tools)"):
        return build_bitstream(board, machine, out)
