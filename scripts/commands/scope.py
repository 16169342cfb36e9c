"""`vservo scope`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from ...host import Controller, Trigger, connect
from ...host.motion import Profile
from ...host.scope.recorder import Columns
from ...spec.errors import InputError
from ...spec.machine.load import load_machine
from ...spec.machine.schema import Machine
from ...spec.machine.units import Kind
from ..cli.live import Port, axis_values, positions_after
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, progress, report
from ..cli.quantities import IN_ANY_UNIT, quantity
from ..plots.scope import USUAL, save_record

GROUP = "Run"

# By the ending of a signal's name.
_KINDS = {"_rad": Kind.POSITION, "_rad_s": Kind.SPEED, "_a": Kind.CURRENT}


def scope(
    file: MachineFile,
    signal: Annotated[
        list[str] | None, typer.Option(metavar="AXIS.NAME", help="As x.error_rad; may repeat.")
    ] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="The record's length.")] = 0.05,
    every: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Control cycles to a sample.")
    ] = None,
    trigger: Annotated[
        str | None, typer.Option(metavar="SIGNAL>LEVEL", help="Or SIGNAL<LEVEL. By default, now.")
    ] = None,
    before: Annotated[float, typer.Option(metavar="S", help="Of the record, before that.")] = 0,
    timeout: Annotated[
        float, typer.Option(metavar="S", min=0, max=1e6, help="For the trigger.")
    ] = 10,
    stream: Annotated[
        bool, typer.Option("--stream", help="Read while recording: slower, of any length.")
    ] = False,
    move: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=DISTANCE", help=f"Move while recording. {IN_ANY_UNIT}"),
    ] = None,
    profile: Annotated[Profile | None, typer.Option(help="By default, a bare step.")] = None,
    port: Port = None,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Record signals inside the FPGA, and write scope.csv and scope.png.

    Without --move it only watches, so it can record an axis that its step pins are driving.
    """
    if stream and (trigger or before or not 0 < duration <= 1e6):
        raise InputError("--stream takes no --trigger or --before, and a --duration up to 1e6")
    machine = load_machine(file)
    watched = _parse_trigger(trigger, machine) if trigger else None
    distances = axis_values("--move", move or (), machine)
    make_folder(out)
    with connect(port, file, take_over=bool(move)) as controller, progress("Recording"):
        signals = signal or [f"{next(iter(distances or controller))}.{name}" for name in USUAL]
        for name in distances:
            controller[name].enable()
        pieces: Iterable[Columns]
        if stream:
            pieces = _stream(controller, signals, every or 20, duration, distances, profile)
        else:
            controller.scope.start(signals, duration, every=every, trigger=watched, before_s=before)
            _move(controller, distances, profile)
            pieces = [controller.scope.read(timeout)]
        paths = {"trace": out / "scope.csv", "plot": out / "scope.png"}
        samples = save_record(pieces, *paths.values())
        if move:
            controller.wait()
    written = f"wrote {samples:,} samples to {paths['trace']} and {paths['plot']}"
    report(as_json, {"samples": samples, **paths}, written)


def _parse_trigger(text: str, machine: Machine) -> Trigger:
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?"
    if match := re.fullmatch(rf"(.+?)\s*([<>])\s*({number}([^<>]*))", text.strip()):
        signal, sense, level, unit = match.groups()
        if not unit:
            return Trigger(signal, float(level), falling=sense == "<")
        for axis in machine.axis:
            for ending, kind in _KINDS.items():
                if signal.rpartition(".")[0] == axis.name and signal.endswith(ending):
                    return Trigger(signal, quantity("--trigger", level, axis, kind), sense == "<")
    raise InputError(f"--trigger: {text!r} is not SIGNAL>LEVEL, as in 'x.speed_rad_s>10'")


def _move(controller: Controller, distances: dict[str, float], profile: Profile | None) -> None:
    targets = positions_after(controller, distances)
    if profile and targets:
        controller.move(targets, profile=profile)
    else:
        for name, target in targets.items():
            controller[name].step(target)


def _stream(
    controller: Controller,
    signals: list[str],
    every: int,
    duration_s: float,
    distances: dict[str, float],
    profile: Profile | None,
) -> Iterator[Columns]:
    for index, piece in enumerate(controller.scope.stream(signals, every=every)):
        wanted = piece["time_s"] <= duration_s * (1 + 1e-9)
        yield {name: column[wanted] for name, column in piece.items()}
        if not wanted.all():
            return
        if not index:
            _move(controller, distances, profile)
