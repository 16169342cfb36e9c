"""The benchmarks' pictures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..plots.style import REFERENCE, RESPONSE, save_axes
from .control import BASELINES, Result
from .robustness import examination
from .robustness.examination import Outcome
from .robustness.report import ALL, FIGURES, by_class, statistics
from .speed import Speeds
from .trials import LOAD_AT_S

_SHOWN_S = 0.02  # of a load step
_BASELINE_COLOURS = ("#666666", REFERENCE, "#e5a877")
_GATEWARE_COLOURS = (RESPONSE, "#7fb0e6", "#6a3d9a", "#b99ad8", "#1b7a43", "#7fcf9f")
_OUTCOME_COLOURS = {
    Outcome.SETTLED: RESPONSE,
    Outcome.LATE: "#7fb0e6",
    Outcome.FAULT: "#6a3d9a",
    Outcome.UNSETTLED: "#e5a877",
    Outcome.RINGING: REFERENCE,
    Outcome.REFUSED: "black",
}
# By figure: the ends of its logarithmic axis, and its ticks.
_SCALES = {
    "first_settling_ratio": (0.9, 10, (1, 1.5, 2, 3, 5)),
    "third_settling_ratio": (0.9, 10, (1, 1.5, 2, 3, 5)),
    "overshoot_counts": (0.1, 1e4, (0.1, 1, 10, 100, 1000)),
    "load_error_counts": (0.01, 1e3, (0.01, 0.1, 1, 10, 100)),
    "rms_current": (0.4, 6, (0.5, 1, 2, 4)),
}


def plot_control(results: Sequence[Result], path: Path) -> None:
    """The first milliseconds of each load step."""

    def draw(figure: Any) -> None:
        motors = list(dict.fromkeys(result.row.motor for result in results))
        (panels,) = figure.subplots(1, len(motors), sharey=True, squeeze=False)
        for panel, motor in zip(panels, motors, strict=True):
            theirs, ours = iter(_BASELINE_COLOURS), iter(_GATEWARE_COLOURS)
            for row, time_s, counts in (each for each in results if each.row.motor == motor):
                shown = (time_s >= LOAD_AT_S) & (time_s <= LOAD_AT_S + _SHOWN_S)
                colour = next(theirs if row.controller in BASELINES else ours, None)
                ms = (time_s[shown] - LOAD_AT_S) * 1e3
                panel.plot(ms, -counts[shown], color=colour, label=row.controller)
            panel.set_yscale("symlog", linthresh=1)
            panel.set(title=motor, xlabel="ms from the load step")
            panel.grid(alpha=0.25)
        panels[0].set_ylabel("counts by which the shaft yields, simulated")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    save_axes(path, [draw], height=4.6)


def plot_robustness(results: Sequence[examination.Result], path: Path) -> None:
    """A row for each class: its outcomes, and a dot for each machine's figures."""
    classes = by_class(results)

    def draw(figure: Any) -> None:
        bars, *panels = figure.subplots(2, 3, sharey=True).flat
        fractions = [statistics(members)["fractions"] for members in classes.values()]
        left = np.zeros(len(classes))
        for outcome, colour in _OUTCOME_COLOURS.items():
            widths = 100 * np.array([each[outcome] for each in fractions])
            bars.barh(list(classes), widths, left=left, color=colour, label=outcome)
            left += widths
        bars.set(xlabel="% of machines", xlim=(0, 100))
        bars.invert_yaxis()
        for panel, (key, (low, high, ticks)) in zip(panels, _SCALES.items(), strict=True):
            for row, name in enumerate(name for name in classes if name != ALL):
                members = [each for each in classes[name] if each.figures]
                values = np.clip([each.figures[key] for each in members], low, high)
                rows = row + np.linspace(-0.35, 0.35, len(members) + 2)[1:-1]
                colours = [_OUTCOME_COLOURS[each.outcome] for each in members]
                panel.scatter(values, rows, s=9, c=colours, linewidths=0, clip_on=False)
            panel.set(xscale="log", xlim=(low, high), xlabel=FIGURES[key][0])
            panel.set_xticks([*ticks, high], [*(f"{tick:g}" for tick in ticks), "more"])
            panel.minorticks_off()
            panel.grid(alpha=0.25)
        figure.suptitle(f"{len(results)} machines with the default tuning, simulated")
        figure.legend(*bars.get_legend_handles_labels(), loc="outside lower center", ncols=6)

    save_axes(path, [draw], height=8)


def plot_speeds(speeds: Speeds, path: Path) -> None:
    def draw(figure: Any) -> None:
        rates, *panels = figure.subplots(1, 3, width_ratios=(2, 1, 1))
        rates.barh(
            list(speeds.clocks_per_s), speeds.clocks_per_s.values(), color=RESPONSE, log=True
        )
        rates.set_title("Clocks per CPU second")
        durations = [f"{each.duration_s:g} s" for each in speeds.simulate]
        sizes = {
            "CPU time, s": [each.cpu_s for each in speeds.simulate],
            "Peak memory, MB": [each.peak_bytes / 1e6 for each in speeds.simulate],
        }
        for panel, (title, values) in zip(panels, sizes.items(), strict=True):
            panel.bar(durations, values, color=RESPONSE)
            panel.set(title=title, xlabel="simulated")

    save_axes(path, [draw], height=2.4)
