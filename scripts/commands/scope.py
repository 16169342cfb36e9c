"""`vservo scope`."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from matplotlib.figure import Figure

from ...host import Controller, Trigger, connect
from ...host.planning import Profile
from ...host.scope import Columns
from ...spec.errors import InputError
from ..console import AsJson, MachineFile, OutFolder, make_folder, progress, replacing, report
from ..live import Port, axis_values
from ..trace import as_text

GROUP = "Run"

_USUAL = ("position_rad", "error_rad", "speed_rad_s", "current_a")
_PLOTTED = 20_000  # points in a line, at most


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
        list[str] | None, typer.Option(metavar="AXIS=RAD", help="Move by this while recording.")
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
    watched = _parse_trigger(trigger) if trigger else None
    make_folder(out)
    with connect(port, file, take_over=bool(move)) as controller, progress("Recording"):
        distances = axis_values("--move", move or (), controller)
        signals = signal or [f"{next(iter(distances or controller))}.{name}" for name in _USUAL]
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
        samples = _save(pieces, *paths.values())
        if move:
            controller.wait()
    written = f"wrote {samples:,} samples to {paths['trace']} and {paths['plot']}"
    report(as_json, {"samples": samples, **paths}, written)


def _parse_trigger(text: str) -> Trigger:
    if match := re.fullmatch(
        r"(.+?)\s*([<>])\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?)", text.strip()
    ):
        return Trigger(match[1], float(match[3]), falling=match[2] == "<")
    raise InputError(f"--trigger: {text!r} is not SIGNAL>LEVEL, as in 'x.speed_rad_s>10'")


def _move(controller: Controller, distances: dict[str, float], profile: Profile | None) -> None:
    targets = {name: controller[name].status().position_rad + by for name, by in distances.items()}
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


def _save(pieces: Iterable[Columns], trace: Path, plot: Path) -> int:
    """Returns the number of samples. A long record is thinned for the plot as it comes."""
    count, stride, kept = 0, 1, np.empty((0, 0))
    names: list[str] = []
    with replacing(trace) as text:
        writer = csv.writer(text, lineterminator="\n")
        for piece in pieces:
            rows = np.column_stack(list(piece.values()))
            if not names:
                names, kept = list(piece), rows[:0]
                writer.writerow(map(as_text, names))
            writer.writerows([f"{value + 0:.12g}" for value in row] for row in rows.tolist())
            kept = np.vstack([kept, rows[-count % stride :: stride]])
            count += len(rows)
            if len(kept) > _PLOTTED:
                kept, stride = kept[::2], 2 * stride

    figure = Figure(figsize=(9, 1 + 1.7 * len(names[1:])), layout="constrained")
    panels = figure.subplots(len(names) - 1, sharex=True, squeeze=False)[:, 0]
    for panel, name, values in zip(panels, names[1:], kept.T[1:], strict=True):
        panel.plot(kept[:, 0] * 1e3, values, linewidth=1)
        panel.set_ylabel(name, parse_math=False)
        panel.grid(alpha=0.3)
    panels[-1].set_xlabel("time (ms)")
    with replacing(plot, "wb") as image:
        figure.savefig(image, format="png", dpi=110)
    return count
