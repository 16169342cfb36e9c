"""The options of the commands that take a path file."""

from pathlib import Path
from typing import Annotated

import typer

from ...host.motion import TimeColumn

PATH = typer.Option("--path", metavar="CSV", help="The path file.")
PathFile = Annotated[Path, PATH]
Times = Annotated[
    TimeColumn,
    typer.Option("--time", help="What the time column holds; delta is each row's duration."),
]
Linear = Annotated[
    bool, typer.Option("--linear", help="Join the points by lines, not by a spline.")
]
