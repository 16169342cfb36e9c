"""`vservo simulate`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...host.axis import check_position, check_speed
from ...spec.errors import InputError, ServoError
from ...spec.faults import ADVICE, Fault
from ...spec.machine_file import blaming, load_machine
from ..console import AsJson, MachineFile, OutFolder, make_folder, progress, replacing, report
from ..plot import Plot
from ..simulation import Engine, Job, Load, Simulation
from ..summary import Summariser, Summary, describe
from ..trace import TraceWriter

GROUP = "Simulate"

_LONGEST_S = 86_400
_HEAVIEST_NM = 1e4


def simulate(
    file: MachineFile,
    move: Annotated[
        float | None, typer.Option(metavar="RAD", help="Step the target to here.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="RAD_S", help="Step the target's speed to this.")
    ] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(metavar="NM@SECONDS", help="The load torque from a time on; may repeat."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="By default, long enough to settle.")
    ] = None,
    engine: Annotated[
        Engine, typer.Option(help="The gateware, or the golden model, which needs no compiler.")
    ] = Engine.HDL,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Run every axis against a simulated motor, and write trace.csv and plot.png."""
    if move is not None and speed is not None:
        raise InputError("--move and --speed exclude each other; give one")
    if move is None and speed is None and not load and duration is None:
        raise InputError("nothing to simulate; give --move, --speed, --load or --duration")
    if duration is not None and not 0 < duration <= _LONGEST_S:
        raise InputError(f"--duration: {duration:g} is out of range; use above 0, to {_LONGEST_S}")
    machine = load_machine(file)
    if move is not None:
        with blaming("--move"):
            for axis in machine.axis:
                check_position(axis, move)
    job = Job(move, speed, [_parse_load(text) for text in load or ()], duration)
    with blaming(file):
        simulation = Simulation(machine, job, engine)
    if speed is not None:
        with blaming("--speed"):
            for design in simulation.settings.designs:
                check_speed(design, speed)
    if simulation.duration_s > _LONGEST_S:
        raise InputError(f"--move: it would take more than {_LONGEST_S} s; give --duration")

    summaries = record(simulation, make_folder(out))
    paths = {"trace": out / "trace.csv", "plot": out / "plot.png"}
    report(
        as_json,
        {"axes": [asdict(summary) for summary in summaries], **paths},
        *map(describe, summaries),
        f"wrote {paths['trace']} and {paths['plot']}",
    )
    raise_first_fault(summaries)


def record(simulation: Simulation, out: Path) -> list[Summary]:
    """Run the simulation into `out`."""
    names = [axis.name for axis in simulation.machine.axis]
    summarisers = [Summariser(simulation, index) for index in range(len(names))]
    plot = Plot(simulation)
    with (
        progress("Simulating (the first run compiles the gateware)", simulation.duration_s) as done,
        replacing(out / "trace.csv") as file,
    ):
        writer = TraceWriter(file, names)
        for traces in simulation:
            writer.write(traces)
            plot.add(traces)
            for summariser, trace in zip(summarisers, traces, strict=True):
                summariser.add(trace)
            if len(traces[0]):
                done(traces[0]["time_s"][-1])
    plot.save(out / "plot.png")
    return [summariser.summary for summariser in summarisers]


def raise_first_fault(summaries: list[Summary]) -> None:
    faults = [
        (Fault[summary.fault.upper()], summary.axis) for summary in summaries if summary.fault
    ]
    if faults:
        fault, axis = min(faults)
        raise ServoError(f"axis {axis}: fault {fault.label}: {ADVICE[fault]}")


def _parse_load(text: str) -> Load:
    torque, _, time = text.partition("@")
    try:
        load = Load(time_s=float(time or 0), torque_nm=float(torque))
    except ValueError:
        load = Load(math.nan, math.nan)
    if not (0 <= load.time_s <= _LONGEST_S and abs(load.torque_nm) <= _HEAVIEST_NM):
        raise InputError(
            f"--load: {text!r} is not NM@SECONDS, as in 0.02@0.1; "
            f"use up to ±{_HEAVIEST_NM:g} Nm, at 0 to {_LONGEST_S} s"
        )
    return load
