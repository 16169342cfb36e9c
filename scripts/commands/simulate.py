"""`vservo simulate`."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ...host.motion import Profile, TimeColumn, limits_for, read_path
from ...host.servo import check_law, check_speed
from ...spec.errors import InputError, ServoError
from ...spec.faults import ADVICE, Fault
from ...spec.machine.load import blaming, load_machine
from ...spec.machine.schema import Machine
from ...spec.machine.units import Kind
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, progress, replacing, report
from ..cli.path_options import PATH, Linear, Times
from ..cli.quantities import IN_ANY_UNIT, quantity
from ..cli.simulated_clock import ClockOf, note_a_faster_clock, simulated_build
from ..plots.run import Plot
from ..plots.vary import Sketch, plot_variations
from ..simulation.run import Job, Load, Simulation, Simulator, settings_on
from ..simulation.spread import Spread, describe_spread, spread_of
from ..simulation.summary import Summariser, Summary, describe
from ..simulation.trace import TraceWriter
from ..simulation.vary import SAMPLES, Case, Changes, label, parse_tolerances, variations, varied

GROUP = "Simulate"

_LONGEST_S = 86_400
_HEAVIEST_NM = 1e4


def simulate(
    file: MachineFile,
    tolerances: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TOLERANCE]...",
            help="After --vary: inertia=50%, resistance=+40%, supply=-20%..+5% and so on.",
            show_default=False,
        ),
    ] = None,
    move: Annotated[
        str | None, typer.Option(metavar="POSITION", help=f"Step the target to here. {IN_ANY_UNIT}")
    ] = None,
    speed: Annotated[
        str | None,
        typer.Option(
            "--speed",
            metavar="SPEED",
            help="Step the speed to this: rad/s, 600rpm, 50mm/s.",
        ),
    ] = None,
    profile: Annotated[
        Profile | None, typer.Option(help="Shape the move or the speed within the limits.")
    ] = None,
    path: Annotated[Path | None, PATH] = None,
    time: Times = TimeColumn.ABSOLUTE,
    linear: Linear = False,
    load: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NM@SECONDS", help="The load from a time on; may have a unit, and repeat."
        ),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="By default, long enough to settle.")
    ] = None,
    engine: Annotated[
        Simulator | None,
        typer.Option(
            help="The gateware; the golden model, which needs no compiler; "
            "or the simulator that keeps up with real time. By default hdl, or fast with --vary."
        ),
    ] = None,
    vary: Annotated[
        bool,
        typer.Option("--vary", help="Repeat over the tolerances that follow, or the usual ones."),
    ] = False,
    samples: Annotated[
        int, typer.Option(min=0, max=10_000, help="Runs of --vary between its corners.")
    ] = SAMPLES,
    board: ClockOf = None,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Run every axis against a simulated motor, and write trace.csv and plot.png."""
    if (commands := sum(option is not None for option in (move, speed, path))) > 1:
        raise InputError("--move, --speed and --path exclude each other; give one")
    if not commands and not load and duration is None:
        raise InputError("nothing to simulate; give --move, --speed, --path, --load or --duration")
    if profile and move is None and speed is None:
        raise InputError("--profile: has nothing to shape; give --move or --speed")
    if path and path.resolve() == (out / "trace.csv").resolve():
        raise InputError(f"--out: {path} would be overwritten; use another folder")
    if duration is not None and not 0 < duration <= _LONGEST_S:
        raise InputError(f"--duration: {duration:g} is out of range; use above 0, to {_LONGEST_S}")
    if tolerances and not vary:
        raise InputError(f"{tolerances[0]!r} is unexpected; a tolerance needs --vary")
    machine = load_machine(file)
    if commands:
        with blaming(file):
            for axis in machine.axis:
                check_law(axis.name, axis.control.code, position=move is not None and not profile)
    build = simulated_build(machine, board)
    with blaming(file):
        settings = settings_on(machine, build)
    moves = speeds = None
    if move is not None:
        moves = [quantity("--move", move, axis) for axis in machine.axis]
        with blaming("--move"):
            for axis, design, target in zip(machine.axis, settings.designs, moves, strict=True):
                limits_for(axis, design).raw_target(target)
    if speed is not None:
        speeds = [quantity("--speed", speed, axis, Kind.SPEED) for axis in machine.axis]
        with blaming("--speed"):
            for design, target in zip(settings.designs, speeds, strict=True):
                check_speed(design, target)
    loads = [_parse_load(text, machine) for text in load or ()]
    table = read_path(path, machine, time) if path else None
    job = Job(moves, speeds, loads, duration, profile, table, linear)
    engine = engine or (Simulator.FAST if vary else Simulator.HDL)
    simulation = Simulation(machine, job, engine, build, settings)
    if simulation.duration_s > _LONGEST_S:
        raise InputError(f"the run would take more than {_LONGEST_S} s; give --duration")
    with blaming("--vary"):
        variants = _variants(machine, tolerances or (), samples) if vary else []

    note_a_faster_clock(build, board)
    summaries = record(simulation, make_folder(out))
    paths = {"trace": out / "trace.csv", "plot": out / "plot.png"}
    data: dict[str, Any] = {"axes": [asdict(summary) for summary in summaries], **paths}
    lines = [*map(describe, summaries), f"wrote {paths['trace']} and {paths['plot']}"]
    cases: list[Case] = []
    if vary:
        cases, spreads = _record_variants(simulation, variants, plot := out / "vary.png")
        runs = list(map(asdict, cases))
        data["vary"] = {"axes": list(map(asdict, spreads)), "runs": runs, "plot": plot}
        lines += [*map(describe_spread, spreads), f"wrote {plot}"]
    report(as_json, data, *lines)
    raise_first_fault(summaries)
    for case in cases:
        raise_first_fault(case.axes, f"with {label(case.changes)}: ")


def record(simulation: Simulation, out: Path) -> list[Summary]:
    """Run the simulation into `out`."""
    names = [axis.name for axis in simulation.machine.axis]
    summarisers = [Summariser(simulation, index) for index in range(len(names))]
    plot = Plot(simulation)
    compiling = " (the first run compiles the board)" * (simulation.engine is not Simulator.MODEL)
    with (
        progress(f"Simulating{compiling}", simulation.duration_s) as done,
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


def _variants(
    machine: Machine, tolerances: Sequence[str], samples: int
) -> list[tuple[Changes, Machine]]:
    """The nominal machine comes first."""
    changes = variations(parse_tolerances(tolerances, machine), samples)
    return [({}, machine), *((each, varied(machine, each)) for each in changes)]


def _record_variants(
    nominal: Simulation, variants: Sequence[tuple[Changes, Machine]], plot: Path
) -> tuple[list[Case], list[Spread]]:
    cases, sketches, axes = [], [], range(len(nominal.machine.axis))
    with progress(f"Simulating {len(variants)} variations", len(variants)) as done:
        for changes, machine in variants:
            simulation = nominal.on(machine)
            summarisers = [Summariser(simulation, index) for index in axes]
            sketches.append(sketch := Sketch(simulation))
            for traces in simulation:
                sketch.add(traces)
                for summariser, trace in zip(summarisers, traces, strict=True):
                    summariser.add(trace)
            cases.append(Case(changes, [summariser.summary for summariser in summarisers]))
            done(len(cases))
    spreads = [spread_of(cases, index) for index in axes]
    plot_variations(nominal, cases, sketches, spreads, plot)
    return cases, spreads


def raise_first_fault(summaries: list[Summary], context: str = "") -> None:
    faults = [
        (Fault[summary.fault.upper()], summary.axis) for summary in summaries if summary.fault
    ]
    if faults:
        fault, axis = min(faults)
        raise ServoError(f"{context}axis {axis}: fault {fault.label}: {ADVICE[fault]}")


def _parse_load(text: str, machine: Machine) -> Load:
    torque, _, time = text.partition("@")
    if re.search(r"\d.*[a-df-zA-DF-Z]", torque):  # it has a unit, which must suit every axis
        torque, *_ = (str(quantity("--load", torque, axis, Kind.TORQUE)) for axis in machine.axis)
    elif any(axis.travel.is_linear for axis in machine.axis):
        raise InputError(f"--load: {text!r} has no unit; give a linear motor a force, as in 5N@0.1")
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
