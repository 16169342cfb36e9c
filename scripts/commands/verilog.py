"""`vservo verilog`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ...boards.catalog import board_named
from ...boards.tools.verilog import to_verilog
from ...hdl import Core, Pwm, QuadratureDecoder, Timebase, TimeVernier
from ...spec.build import Build
from ...spec.errors import InputError
from ...spec.machine.load import load_machine
from ..cli.board_option import BoardName
from ..cli.output import OutFolder, make_folder, replacing
from ..docs.registers import c_header

GROUP = "Build"


class Block(StrEnum):
    CORE = "core"
    DECODER = "decoder"
    VERNIER = "vernier"
    PWM = "pwm"
    TIMEBASE = "timebase"


_PARTS: dict[Block, Any] = {
    Block.DECODER: QuadratureDecoder,
    Block.VERNIER: TimeVernier,
    Block.PWM: Pwm,
    Block.TIMEBASE: Timebase,
}


def verilog(
    file: Annotated[
        Path | None, typer.Argument(help="A machine file. By default, one vernier axis.")
    ] = None,
    block: Annotated[Block, typer.Option(help="What to export.")] = Block.CORE,
    board: BoardName = "icebreaker",
    clock_hz: Annotated[
        int | None, typer.Option(metavar="HZ", max=10**9, help="In place of the board's clock.")
    ] = None,
    out: OutFolder = Path("build"),
) -> None:
    """Export the core or one of its blocks as Verilog, with a C header of the registers."""
    machine = load_machine(file) if file else None
    clock_hz = board_named(board).clock_hz if clock_hz is None else clock_hz
    try:
        build = machine.build(clock_hz) if machine else Build(clock_hz)
    except ValueError as error:
        raise InputError(f"--clock-hz: {error}") from None
    name = f"vservo_{block}"
    component = Core(build) if block is Block.CORE else _PARTS[block]()
    texts = {f"{name}.v": to_verilog(component, name), "vservo_registers.h": c_header()}
    for filename, text in texts.items():
        with replacing(make_folder(out) / filename) as written:
            written.write(text)
        print(f"wrote {out / filename}")
