"""The `--board` option of the commands that simulate, where it only chooses the clock."""

from typing import Annotated

import typer

from ...boards.catalog import BOARDS, ICEBREAKER, board_named
from ...boards.compiled import virtual_build
from ...spec.build import Build
from ...spec.machine.schema import Machine
from .output import note

ClockOf = Annotated[
    str | None,
    typer.Option(
        "--board",
        metavar="BOARD",
        help=f"Run at the clock of one of {', '.join(BOARDS)}. "
        "By default, the slowest that reaches the file's rate.",
    ),
]


def simulated_build(machine: Machine, board: str | None) -> Build:
    return machine.build(board_named(board).clock_hz) if board else virtual_build(machine)


def note_a_faster_clock(build: Build, board: str | None) -> None:
    if not board and build.clock_hz > ICEBREAKER.clock_hz:
        note(
            f"Running at {build.clock_hz / 1e6:g} MHz, since controller.rate_hz is too high for "
            f"an iCEBreaker's {ICEBREAKER.clock_hz / 1e6:g} MHz."
        )
