"""The picture of a run's variations."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..simulation.run import Simulation
from ..simulation.spread import FIGURES, Spread, figure_of
from ..simulation.trace import Trace
from ..simulation.vary import Case, label
from .style import REFERENCE, RESPONSE, save_axes

_POINTS = 2000  # in each of what may be hundreds of lines
_OTHERS = "#b5b5b5"


class Sketch:
    """Takes one run piece by piece, and keeps each axis's error and current at a few times."""

    def __init__(self, simulation: Simulation) -> None:
        self._axes = simulation.machine.axis
        self._cycle_s = simulation.settings.cycle_s
        self._stride = math.ceil(simulation.duration_s / self._cycle_s / _POINTS)
        self._pieces: list[list[NDArray[np.float64]]] = [[] for _ in self._axes]

    def add(self, traces: Sequence[Trace]) -> None:
        for axis, pieces, trace in zip(self._axes, self._pieces, traces, strict=True):
            kept = trace[np.rint(trace["time_s"] / self._cycle_s) % self._stride == 0]
            counts = (kept["shaft_rad"] - kept["target_rad"]) * axis.encoder.counts_per_rad
            pieces.append(np.stack([kept["time_s"] * 1e3, counts, kept["current_a"]]))

    def lines(self, index: int) -> NDArray[np.float64]:
        """Three rows: milliseconds, counts of error, and amperes."""
        return np.hstack(self._pieces[index])


def plot_variations(
    nominal: Simulation,
    cases: Sequence[Case],
    sketches: Sequence[Sketch],
    spreads: Sequence[Spread],
    path: Path,
) -> None:
    """The first case is the nominal one."""

    def draw(figure: Any, index: int) -> None:
        spread = spreads[index]
        figure.suptitle(f"Axis {spread.axis}, {len(cases)} runs, simulated", parse_math=False)
        above, below = figure.subfigures(2, height_ratios=(3, 2))
        error, current = above.subplots(1, 2)
        worst = [case.changes for case in cases].index(spread.worst_with)
        styles: list[tuple[Sketch, str, str | None]] = [(one, _OTHERS, None) for one in sketches]
        styles += [(sketches[worst], REFERENCE, f"worst: {label(spread.worst_with)}")]
        styles += [(sketches[0], RESPONSE, "nominal")]
        for sketch, colour, name in styles:
            ms, counts, amperes = sketch.lines(index)
            error.plot(ms, counts, color=colour, linewidth=1 if name else 0.5, label=name)
            current.plot(ms, amperes, color=colour, linewidth=0.8 if name else 0.5)
        error.set_yscale("symlog", linthresh=1)
        error.set(title="Position error", xlabel="ms", ylabel="counts")
        for sign in (1, -1):
            limit_a = sign * nominal.machine.axis[index].drive.current_limit_a
            current.axhline(limit_a, linestyle="--", color="black", linewidth=0.8)
        current.set(title="Mean current, and its limit", xlabel="ms", ylabel="A")
        for panel in (error, current):
            panel.grid(alpha=0.25)
        above.legend(loc="outside lower center", ncols=2, fontsize="small")
        _draw_sensitivity(below, cases, index, next(iter(spread.figures)))

    drawings = [functools.partial(draw, index=index) for index in range(len(spreads))]
    save_axes(path, drawings, height=7)


def _draw_sensitivity(figure: Any, cases: Sequence[Case], index: int, key: str) -> None:
    """One figure against each quantity. Runs that never settle are crosses along the top."""
    names, (heading, factor) = list(cases[-1].changes), FIGURES[key]
    values = factor * np.array([figure_of(case.axes[index], key) for case in cases])
    finite = np.isfinite(values)
    (panels,) = figure.subplots(1, len(names), sharey=True, squeeze=False)
    for panel, name in zip(panels, names, strict=True):
        percent = 100 * np.array([case.changes.get(name, 0) for case in cases])
        panel.plot(percent[finite], values[finite], ".", color=RESPONSE)
        if never := percent[~finite].tolist():
            top, edge = [1] * len(never), panel.get_xaxis_transform()
            panel.plot(never, top, "x", color=REFERENCE, transform=edge, clip_on=False)
        panel.set_xlabel(f"{name}, %")
        panel.grid(alpha=0.25)
    if not finite.any():
        panels[0].set_yticks([])
    panels[0].set_ylabel(heading + "\n×: not settled" * (not finite.all()))
