"""A record of the scope as a table and a plot."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...host.scope.recorder import Columns
from ..cli.output import replacing
from ..simulation.trace import as_text
from .style import RESPONSE, Thinned, picture

USUAL = ("position_rad", "error_rad", "speed_rad_s", "current_a")


def save_record(pieces: Iterable[Columns], trace: Path, plot: Path) -> int:
    """Returns the number of samples."""
    kept, names = Thinned(), list[str]()
    with replacing(trace) as text:
        writer = csv.writer(text, lineterminator="\n")
        for piece in pieces:
            if not names:
                names = list(piece)
                writer.writerow(map(as_text, names))
            kept.add(rows := np.column_stack(list(piece.values())))
            writer.writerows([f"{value + 0:.12g}" for value in row] for row in rows.tolist())

    time_s, *columns = kept.rows.T
    with picture(plot, height=1 + 1.7 * len(columns)) as figure:
        panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
        for panel, name, values in zip(panels, names[1:], columns, strict=True):
            panel.plot(time_s * 1e3, values, color=RESPONSE, linewidth=1)
            panel.set_ylabel(name, parse_math=False)
            panel.grid(alpha=0.25)
        panels[-1].set_xlabel("ms")
    return kept.count
