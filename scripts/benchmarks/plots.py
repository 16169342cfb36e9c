"""The benchmarks' pictures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..plots.style import REFERENCE, RESPONSE, save_axes
from .control import BASELINES, Result
from .speed import Speeds
from .trials import LOAD_AT_S

_SHOWN_S = 0.02  # of a load step
_BASELINE_COLOURS = ("#666666", REFERENCE, "#e5a877")
_GATEWARE_COLOURS = (RESPONSE, "#7fb0e6", "#6a3d9a", "#b99ad8", "#1b7a43", "#7fcf9f")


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
