"""The `--board` option, which several commands share."""

from typing import Annotated

import typer

from ...boards.catalog import BOARDS

BoardName = Annotated[
    str, typer.Option("--board", metavar="BOARD", help=f"One of {', '.join(BOARDS)}.")
]
