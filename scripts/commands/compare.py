"""`vservo compare`."""

from dataclasses import asdict
from typing import Annotated

import typer

from ...spec.build import Build
from ...spec.errors import ServoError
from ...spec.machine.load import blaming, load_machine
from ...spec.machine.schema import Machine
from ..cli.output import AsJson, MachineFile, progress, report
from ..cli.simulated_clock import ClockOf, note_a_faster_clock, simulated_build
from ..simulation import compare as comparison
from ..simulation.run import settings_on

GROUP = "Verify"

_CYCLES = 20_000


def compare(
    file: MachineFile,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the moves and loads.")] = 1,
    cycles: Annotated[int, typer.Option(metavar="N", min=1, help="Control cycles.")] = _CYCLES,
    board: ClockOf = None,
    as_json: AsJson = False,
) -> None:
    """Hold the gateware against the golden model, bit for bit, on a seeded closed-loop run.

    It also fails if the run is so short that it reaches none of its corner cases.
    """
    machine = load_machine(file)
    build = simulated_build(machine, board)
    with blaming(file):
        settings_on(machine, build)
    note_a_faster_clock(build, board)
    result = run_comparison(machine, seed, cycles, build)
    data = {
        "cycles": result.cycles,
        "mismatches": result.mismatches,
        "first_mismatch": result.first and asdict(result.first),
        "seed": seed,
        **result.corners,
    }
    report(as_json, data, describe_comparison(result))
    raise_mismatch(result)
    if not result.corners.total():
        raise ServoError(
            f"no mismatch, but the run was too short to show much: its {cycles:,} cycles reached "
            f"no corner case, and writing the settings takes the first {result.setup_cycles:,}; "
            f"use --cycles {max(_CYCLES, 2 * cycles)}"
        )


def run_comparison(
    machine: Machine, seed: int, cycles: int, build: Build | None = None
) -> comparison.Comparison:
    with progress("Comparing the gateware with the golden model", cycles) as done:
        return comparison.compare(machine, seed, cycles, done, build)


def describe_comparison(result: comparison.Comparison) -> str:
    corners = ", ".join(f"{name.replace('_', ' ')}: {n:,}" for name, n in result.corners.items())
    return f"{result.mismatches:,} mismatches in {result.cycles:,} cycles ({corners})"


def raise_mismatch(result: comparison.Comparison) -> None:
    if result.first:
        raise ServoError(f"first mismatch: {result.first}")
