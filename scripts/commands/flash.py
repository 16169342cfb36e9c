"""`vservo flash`."""

from pathlib import Path
from typing import Annotated

import typer

from ...boards.catalog import BOARDS, NAME, board_named, board_note
from ...boards.programmer import program
from ...spec.errors import InputError

GROUP = "Build"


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
    program(name, path)
    print(f"wrote {path} to the {name}")


def _built_for(bitstream: Path) -> str | None:
    note = board_note(bitstream)
    name = note.read_text(errors="replace").strip() if note.is_file() else None
    return name if name in BOARDS else None
