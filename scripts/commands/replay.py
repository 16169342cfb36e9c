"""`vservo replay`."""

from pathlib import Path
from typing import Annotated

import typer

from ...boards.replay import play
from ...host.files.captures import read_capture
from ...spec.errors import InputError
from ...spec.simulation.capture import Signals
from ..cli.output import AsJson, OutFolder, make_folder, note, progress, report
from ..plots.replay import draw
from ..plots.style import picture

GROUP = "Simulate"

_LEAST_HZ, _MOST_HZ = 1e-3, 1e12


def replay(
    file: Annotated[Path, typer.Argument(metavar="CAPTURE", help="A CSV or VCD export.")],
    signals: Annotated[
        Signals, typer.Option("--input", help="What the capture holds.")
    ] = Signals.QUADRATURE,
    channels: Annotated[
        str | None,
        typer.Option(metavar="NAME,NAME", help="Those of A,B or step,dir or A,B,C; or numbers."),
    ] = None,
    filter_ns: Annotated[
        float, typer.Option(metavar="NS", help="The glitch filter: shorter pulses are ignored.")
    ] = 0,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="For a CSV file that counts in samples.")
    ] = None,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Run a logic analyser's capture through the gateware's decoder, and plot what it counts."""
    if sample_rate is not None and not _LEAST_HZ <= sample_rate <= _MOST_HZ:
        raise InputError(
            f"--sample-rate: {sample_rate:g} is out of range; use {_LEAST_HZ:g} to {_MOST_HZ:g}"
        )
    with progress("Replaying (the first run compiles the decoders)"):
        capture = read_capture(
            file, signals, channels.split(",") if channels else None, sample_rate
        )
        result = play(capture, signals, filter_ns)
    plot = make_folder(out) / "replay.png"
    with picture(plot, height=6) as figure:
        draw(figure, capture, result, f"{file.name}, through the simulated {signals} decoder")

    if capture.gaps:
        note(f"a level is unknown in {capture.gaps} stretches, where counts may be missing")
    if result.too_fast:
        note(f"the filter swallowed a whole line {result.too_fast} times; lower --filter-ns")
    lines = dict(zip(signals.lines, capture.channels, strict=True))
    figures = {
        "count": int(result.counts[-1]),
        "min": int(result.counts.min()),
        "max": int(result.counts.max()),
        "illegal": int(result.illegal.sum()),
    }
    details = {
        "too_fast": result.too_fast,
        "gaps": capture.gaps,
        "changes": len(capture.times) - 1,
        "duration_s": capture.end if capture.in_seconds else None,
    }
    report(
        as_json,
        {**figures, **details, "channels": lines, "plot": plot},
        ", ".join(f"{line} is {name!r}" for line, name in lines.items()),
        ", ".join(f"{name} {value}" for name, value in figures.items()),
        f"wrote {plot}",
    )
