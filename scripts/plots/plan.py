"""A plan's targets at 1 kHz, as a CSV file and as a picture."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import IO, Any

import numpy as np

from ...host.motion import Limits, Plan
from ...host.motion.table import Floats
from ...spec.formats import PATH_POSITION
from ..simulation.trace import as_text
from .style import Thinned

RATE_HZ = 1000

_BATCH_SAMPLES = 20_000
_BATCH_SEGMENTS = 2000


class Sampler:
    """Goes through one axis's segments once, so the times that it is asked for must rise."""

    def __init__(self, plan: Plan, limits: Limits) -> None:
        self._plan, self._segments = plan, plan.segments(limits.name)
        self._rad = 1 / (PATH_POSITION.one * limits.counts_per_rad)
        self._batch = np.empty((0, 5))
        self.segments_by_second = np.zeros(math.ceil(plan.duration_s) + 1, int)
        self._bounds = np.zeros(1)  # the cycles at which the batch's segments begin, and its end

    def at(self, times_s: Floats) -> Floats:
        """Position, speed and acceleration. Between two cycles, a segment's cubic gives them."""
        cycle_s = self._plan.cycle_s
        cycles = np.minimum(np.round(times_s / cycle_s, 6), self._plan.cycles - 1)
        while self._bounds[-1] <= cycles[-1]:
            passed = np.searchsorted(self._bounds, cycles[0], "right") - 1
            more = np.array(list(islice(self._segments, _BATCH_SEGMENTS)), np.float64)
            self._batch = np.concatenate([self._batch[passed:], more])
            self._bounds = np.append(self._bounds[passed:], self._bounds[-1] + more[:, 4].cumsum())
            begun = self._bounds[-len(more) - 1 : -1]
            np.add.at(self.segments_by_second, (begun * cycle_s).astype(int), 1)
        which = np.searchsorted(self._bounds, cycles, "right") - 1
        target, velocity, acceleration, jerk, _ = self._batch[which].T * self._rad
        n = cycles - self._bounds[which]
        pairs = n * (n + 1) / 2
        return np.array(
            [
                target + n * velocity + pairs * (acceleration + (n + 2) / 3 * jerk),
                (velocity + n * acceleration + pairs * jerk) / cycle_s,
                (acceleration + n * jerk) / cycle_s**2,
            ]
        )


class PlanTrace:
    """`write` goes through the plan, and keeps its peaks and enough of it for `draw`."""

    def __init__(self, plan: Plan, limits: Sequence[Limits]) -> None:
        self._plan = plan
        self.limits = [axis for axis in limits if axis.name in plan.axes]
        self.peaks = np.zeros((len(self.limits), 3))  # of each axis, as `Sampler.at` orders them
        self._count = math.ceil(round((plan.cycles - 1) * plan.cycle_s * RATE_HZ, 6)) + 1
        self.peak_segments_per_s = 0  # the plan's, without a second pass through its segments
        self._kept = Thinned()

    def write(self, file: IO[str]) -> Iterator[float]:
        """Gives the time that it has reached, now and then."""
        samplers = [Sampler(self._plan, axis) for axis in self.limits]
        # One pattern for all the lines of an instant is several times faster than `csv.writer`.
        pattern = "".join(f"%.3f,{_cell(x.name).replace('%', '%%')},%.12g\n" for x in self.limits)
        file.write("time_s,axis,target_rad\n")
        for first in range(0, self._count, _BATCH_SAMPLES):
            times = np.arange(first, min(first + _BATCH_SAMPLES, self._count)) / RATE_HZ
            samples = np.array([sampler.at(times) for sampler in samplers])
            columns = [column.tolist() for axis in samples for column in (times, axis[0] + 0)]
            file.write("".join([pattern % values for values in zip(*columns, strict=True)]))
            self.peaks = np.maximum(self.peaks, abs(samples).max(axis=-1))
            self._kept.add(samples.T)
            yield float(times[-1])
        self.peak_segments_per_s = int(
            np.sum([x.segments_by_second for x in samplers], axis=0).max()
        )

    def draw(self, figure: Any, units: Mapping[str, tuple[str, float]]) -> None:
        """`units` has each axis's unit, and the radians in it."""
        names, sizes = zip(*(units[axis.name] for axis in self.limits), strict=True)
        plan, samples = self._plan, self._kept.rows.T / np.reshape(sizes, (-1, 1, 1))
        times = np.arange(samples.shape[-1]) * self._kept.stride / RATE_HZ
        leads = (
            (0, plan.lead_in_cycles * plan.cycle_s),
            (plan.duration_s - plan.lead_out_cycles * plan.cycle_s, plan.duration_s),
        )
        panels = figure.subplots(3, sharex=True)
        labels = [
            f"{quantity}, " + " or ".join(unit + per for unit in dict.fromkeys(names))
            for quantity, per in (("target", ""), ("speed", "/s"), ("acceleration", "/s²"))
        ]
        for panel, label, curves in zip(panels, labels, samples.swapaxes(0, 1), strict=True):
            panel.plot(times, curves.T, linewidth=1)
            for start, end in leads:
                panel.axvspan(start, end, color="black", alpha=0.07, linewidth=0)
            panel.set_ylabel(label)
            panel.grid(alpha=0.25)
        axes = [f" {x.name}, {unit}" for x, unit in zip(self.limits, names, strict=True)]
        legend = figure.legend(panels[0].lines, axes, loc="outside right upper")
        for text in legend.get_texts():
            text.set_parse_math(False)
        panels[0].set_title("The plan; any lead-in and lead-out are shaded")
        panels[-1].set_xlabel("s")


def _cell(text: str) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([as_text(text)])
    return line.getvalue()
