"""`vservo build`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...boards.bitstream import build_bitstream
from ...boards.catalog import board_named
from ...boards.pins import connect_pins
from ...spec.machine.load import blaming, load_machine
from ..cli.board_option import BoardName
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, progress, report
from ..standalone import build_for

GROUP = "Build"


def build(
    file: MachineFile,
    board: BoardName = "icebreaker",
    standalone: Annotated[
        bool, typer.Option("--standalone", help="Build the settings in, for step/dir with no host.")
    ] = False,
    emulate_motor: Annotated[
        bool, typer.Option("--emulate-motor", help="Put the motors inside; the bridge stays off.")
    ] = False,
    out: OutFolder = Path("build"),
    as_json: AsJson = False,
) -> None:
    """Make a bitstream for the machine's axes and sensors. Fails if timing does."""
    machine, kind = load_machine(file), board_named(board)
    with blaming(file):
        connect_pins(kind.layout, machine)
        wanted = build_for(machine, kind.clock_hz, standalone=standalone, emulated=emulate_motor)
    make_folder(out)
    with progress(f"Building for {board} (the first build also unpacks the tools)"):
        built = build_bitstream(board, machine, out, build=wanted)
    report(
        as_json,
        {"board": board, **asdict(built)},
        f"{board}: closes timing at {built.clock_hz / 1e6:g} MHz "
        f"(up to {built.fmax_hz / 1e6:.1f}), in {built.luts:,} of {built.luts_available:,} LUTs; "
        f"{built.latency_clocks} clocks from sample to pulse width",
        f"wrote {built.bitstream}",
    )
