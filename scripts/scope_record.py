"""A record of the scope as a table and a plot."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..host.scope import Columns
from ..host.scope_signals import Floats
from .console import replacing
from .trace import as_text

_PLOTTED = 20_000  # points in a line, at most


def save_record(pieces: Iterable[Columns], trace: Path, plot: Path) -> int:
    """Returns the number of samples. A long record is thinned for the plot as it comes."""
    count, stride = 0, 1
    kept: Floats = np.empty((0, 0))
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
