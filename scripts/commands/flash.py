"""`vservo flash`."""

from pathlib import Path
from typing import Annotated

import typer

from ...boards.bitstream import BOARDS, NAME, board_named
from ...boards.programmer import program
from ...spec.errors import InputError

GROUP = "Build"


def flash(
    bitstream: Annotated[
        Path, typer.Argument(help="A bitstream, or the folder that `vservo build` wrote it to.")
    ] = Path("build"),
    board: Annotated[
        str | None,
        typer.Option(metavar="|".join(BOARDS), help="By default, told from the bitstream."),
    ] = None,
) -> None:
    """Write a bitstream to a board's flash, with openFPGALoader or iceprog."""
    kinds = {board: board_named(board)} if board else BOARDS
    found = {}
    for name, kind in kinds.items():
        path = bitstream / (NAME + kind.bitstream_suffix) if bitstream.is_dir() else bitstream
        if path.is_file() and path.suffix == kind.bitstream_suffix:
            found[name] = path
    if not found:
        raise InputError(f"{bitstream}: no bitstream for {' or '.join(kinds)}; run `vservo build`")
    if len(found) > 1:
        raise InputError(f"{bitstream}: has bitstreams for {' and '.join(found)}; give --board")
    ((name, path),) = found.items()
    program(name, path)
    print(f"wrote {path} to the {name}")
