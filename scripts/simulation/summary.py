"""The figures of merit of one axis's run, gathered piece by piece."""

from dataclasses import dataclass

import numpy as np

from ...spec.faults import Fault
from .run import Simulation
from .trace import Trace


@dataclass
class Summary:
    """Settled means that the true shaft stays within one count of the target from then on."""

    axis: str
    minimum_time_s: float | None = None  # of a bare step
    settling_time_s: float | None = 0.0
    overshoot_counts: float = 0.0  # of a bare step
    final_error_counts: float = 0.0
    following_error_counts: float | None = None  # the largest, along a profile or a path
    peak_current_a: float = 0.0
    fault: str = ""
    fault_time_s: float | None = None


class Summariser:
    def __init__(self, simulation: Simulation, index: int) -> None:
        axis, move = simulation.machine.axis[index], simulation.job.move_of(index)
        least = simulation.minimum_times_s[index]
        stepping = bool(move) and not simulation.plan
        self.summary = Summary(axis.name, least if stepping and np.isfinite(least) else None)
        self.summary.following_error_counts = 0.0 if simulation.plan else None
        self._direction = np.sign(move or 0) * stepping
        self._counts_per_rad = axis.encoder.counts_per_rad

    def add(self, trace: Trace) -> None:
        summary = self.summary
        summary.peak_current_a = float(abs(trace["current_a"]).max(initial=summary.peak_current_a))
        # After a fault the target rests on the shaft, and the error means nothing.
        healthy = trace[trace["fault"] == 0]
        if len(healthy):
            self._add_errors(healthy)
        if len(healthy) < len(trace) and not summary.fault:
            first = trace[len(healthy)]
            summary.fault, summary.fault_time_s = (
                Fault(first["fault"]).label,
                float(first["time_s"]),
            )
            summary.settling_time_s = None

    def _add_errors(self, trace: Trace) -> None:
        summary = self.summary
        errors = (trace["shaft_rad"] - trace["target_rad"]) * self._counts_per_rad
        beyond = (errors * self._direction).max()
        summary.overshoot_counts = max(summary.overshoot_counts, float(beyond))
        if (so_far := summary.following_error_counts) is not None:
            summary.following_error_counts = float(abs(errors).max(initial=so_far))
        summary.final_error_counts = float(errors[-1])
        outside = np.flatnonzero(abs(errors) > 1)
        if len(outside) or summary.settling_time_s is None:
            inside = trace["time_s"][outside[-1] + 1 if len(outside) else 0 :]
            summary.settling_time_s = float(inside[0]) if len(inside) else None


def describe(summary: Summary) -> str:
    if summary.fault:
        return (
            f"{summary.axis}: fault {summary.fault} at {(summary.fault_time_s or 0) * 1e3:.2f} ms"
        )
    if summary.following_error_counts is not None:
        parts = [f"followed within {summary.following_error_counts:.2f} counts"]
    elif summary.settling_time_s is None:
        parts = [f"not settled, {summary.final_error_counts:.1f} counts off"]
    else:
        parts = [f"settled in {summary.settling_time_s * 1e3:.2f} ms"]
        if summary.minimum_time_s:
            parts[0] += f" ({summary.settling_time_s / summary.minimum_time_s:.2f}x the minimum)"
    if summary.minimum_time_s:
        parts.append(f"overshoot {summary.overshoot_counts:.2f} counts")
    parts.append(f"peak current {summary.peak_current_a:.2f} A")
    return f"{summary.axis}: {', '.join(parts)}"
