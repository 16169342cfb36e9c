"""`vservo flash`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from ...boards.catalog import BOARDS, NAME, board_named, board_note, warnings_note
from ...boards.programmer import find_programmer, program
from ...spec.errors import InputError
from ..cli.output import note

GROUP = "Build"

_GRACE_S = 4  # at a terminal, to read the warning and press Ctrl-C


def flash(
    bitstream: Annotated[
        Path, typer.Argument(help="A bitstream, or the folder that `vservo build` wrote it to.")
    ] = Path("build"),
    board: Annotated[
        str | None,
        typer.Option("--board", metavar="BOARD", help="By default, the one that it was built for."),
    ] = None,
) -> None:
    """Write a bitstream to a board's flash, with openFPGALoader, iceprog or icesprog."""
    kinds = {board: board_named(board)} if board else BOARDS
    found: dict[Path, str] = {}
    for name, kind in kinds.items():
        path = bitstream / (NAME + kind.bitstream_suffix) if bitstream.is_dir() else bitstream
        if path.is_file() and path.suffix == kind.bitstream_suffix:
            found.setdefault(path, _built_for(path) or name)
    if not found:
        raise InputError(
            f"{bitstream}: no bitstream for {board or 'any board'}; run `vservo build`"
        )
    if len(found) > 1:
        names = " and ".join(found.values())
        raise InputError(f"{bitstream}: has bitstreams for {names}; give --board")
    ((path, name),) = found.items()
    if board not in (None, name):
        raise InputError(f"{path}: is for the {name}; run `vservo build --board {board}`")
    command = find_programmer(name)
    _warn(path, BOARDS[name].layout.loading_level)
    program(command, path)
    print(f"wrote {path} to the {name}")


def _warn(bitstream: Path, loading_level: int | None) -> None:
    if (saved := warnings_note(bitstream)).is_file():
        for line in saved.read_text(encoding="utf-8", errors="replace").splitlines():
            note(f"WARNING: {line}")
    pins = {None: "not driven", 0: "pulled low", 1: "pulled high"}[loading_level]
    note(f"Turn the motor supply off: the FPGA's pins are {pins} until the bitstream has loaded.")
    if sys.stderr.isatty():
        note(f"Flashing in {_GRACE_S} s; Ctrl-C cancels.")
        time.sleep(_GRACE_S)


def _built_for(bitstream: Path) -> str | None:
    saved = board_note(bitstream)
    name = saved.read_text(errors="replace").strip() if saved.is_file() else None
    return name if name in BOARDS else None
