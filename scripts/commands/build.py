"""`vservo build`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...boards.bitstream import build_bitstream
from ...boards.catalog import board_named
from ...boards.hazards import hazards
from ...boards.pins import connect_pins
from ...spec.errors import InputError
from ...spec.machine.load import blaming, load_machine
from ..cli.board_option import BoardName
from ..cli.output import AsJson, OutFolder, make_folder, note, progress, report
from ..standalone import build_for
from .demo import DEMO_MACHINE

GROUP = "Build"


def build(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="The machine file. With --emulate-motor, by default the demo's."
        ),
    ] = None,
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
    if not file and not emulate_motor:
        raise InputError("FILE: missing; give a machine file, or --emulate-motor for the demo's")
    file = file or DEMO_MACHINE
    machine, kind = load_machine(file), board_named(board)
    with blaming(file):
        connections = connect_pins(kind.layout, machine)
        wanted = build_for(machine, kind.clock_hz, standalone=standalone, emulated=emulate_motor)
    warnings = [] if emulate_motor else hazards(kind.layout, machine, connections)
    for warning in warnings:
        note(f"WARNING: {warning}")
    make_folder(out)
    with progress(f"Building for {board} (the first build also unpacks the tools)"):
        built = build_bitstream(board, machine, out, build=wanted)
    report(
        as_json,
        {"board": board, **asdict(built), "warnings": warnings},
        f"{board}: closes timing at {built.clock_hz / 1e6:g} MHz "
        f"(up to {built.fmax_hz / 1e6:.1f}), in {built.luts:,} of {built.luts_available:,} LUTs; "
        f"{built.delay_s * 1e6:.1f} µs from a sample to the centre of its pulse",
        f"wrote {built.bitstream}",
    )
