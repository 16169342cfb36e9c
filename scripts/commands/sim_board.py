"""`vservo sim-board`."""

from contextlib import closing
from enum import StrEnum
from typing import Annotated

import typer

from ...boards.fast.board import FastBoard
from ...boards.virtual.board import VirtualBoard
from ...boards.virtual.terminal import serve, terminal
from ...spec.machine.load import load_machine
from ..cli.output import AsJson, MachineFile, note, progress, report

GROUP = "Simulate"


class Engine(StrEnum):
    HDL = "hdl"
    FAST = "fast"


def sim_board(
    file: MachineFile,
    engine: Annotated[
        Engine, typer.Option(help="The gateware, or the simulator that keeps up with real time.")
    ] = Engine.HDL,
    as_json: AsJson = False,
) -> None:
    """Serve the virtual board on a pseudo-terminal, whose name it prints, until Ctrl-C."""
    machine = load_machine(file)
    with progress("Starting (the first run compiles the board)"):
        board = (FastBoard if engine is Engine.FAST else VirtualBoard).of(
            machine, keep_samples=False
        )
    with closing(board), terminal() as (end, port):
        report(as_json, {"port": port}, port)
        note("Give that to another command's --port. Ctrl-C ends the board.")
        serve(board, end)
