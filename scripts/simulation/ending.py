"""Whether a run ends quiet, and whether it kept to its current limit."""

import numpy as np
from numpy.typing import NDArray

from ...spec.laws import Law
from ...spec.machine.schema import Axis
from .trace import ROW, Trace

WINDOW_S = 0.05  # over which the end of a run is judged
IN_POSITION_COUNTS = 2  # a sound loop may hunt across an edge on either side of its target
CURRENT_RIPPLE = 0.1  # RMS, of the limit: 1 % of the heat that the limit allows
RMS_WINDOW_S = 0.02  # short beside any winding's thermal time constant
OVER_LIMIT = 1.1  # of the limit; a current that is modelled and not measured is a little off

_LEAST_SWINGS = 4  # a step has two: from driving to braking, and from braking to rest
_LEAST_ROWS = 30  # in a window that can be judged


def windowed_rms(values: NDArray[np.float64], cycle_s: float) -> NDArray[np.float64]:
    """The RMS of each `RMS_WINDOW_S` of `values`."""
    rows = max(round(RMS_WINDOW_S / cycle_s), 1)
    energy = np.concatenate([[0], np.cumsum(values**2)])
    return np.asarray(np.sqrt((energy[rows:] - energy[:-rows]) / rows))


class Tail:
    """The end of one axis's run. Takes the run piece by piece."""

    def __init__(self, axis: Axis, cycle_s: float) -> None:
        self._axis, self._cycle_s = axis, cycle_s
        self._rows: Trace = np.empty(0, ROW)
        self._largest_rms_a = 0.0

    def add(self, trace: Trace) -> None:
        rows = np.concatenate([self._rows, trace])
        rms_a = windowed_rms(rows["current_a"], self._cycle_s)
        self._largest_rms_a = float(rms_a.max(initial=self._largest_rms_a))
        self._rows = rows[-max(round(WINDOW_S / self._cycle_s), _LEAST_ROWS) :]

    @property
    def rms_current_a(self) -> float:
        """The largest in any `RMS_WINDOW_S`, or that of the whole of a shorter run."""
        current = self._rows["current_a"]
        return self._largest_rms_a or float(np.sqrt((current**2).sum() / max(len(current), 1)))

    @property
    def current_ripple(self) -> float | None:
        """As a fraction of the limit. None if the target is still changing its speed."""
        if (window := self._window()) is None:
            return None
        return float(_thirds(window)[-1]["current_a"].std() / self._axis.drive.current_limit_a)

    @property
    def ringing_hz(self) -> float | None:
        """The frequency at which the current still swings, if it does."""
        if (window := self._window()) is None:
            return None
        ripple_a = CURRENT_RIPPLE * self._axis.drive.current_limit_a
        first, _, last = _thirds(window)
        if min(first["current_a"].std(), last["current_a"].std()) <= ripple_a:
            return None
        closing = last["shaft_rad_s"] - last["target_step_rad"] / self._cycle_s
        if (closing > 0).all() or (closing < 0).all():  # still on its way
            return None
        if self._axis.control.code is Law.PULSE:  # it holds by chattering, so the shaft decides
            swing = np.ptp(last["shaft_rad"] - last["target_rad"]) / 2
            if swing * self._axis.encoder.counts_per_rad <= IN_POSITION_COUNTS:
                return None
        swing_a = window["current_a"] - window["current_a"].mean()
        beyond = abs(swing_a) > ripple_a
        times_s = window["time_s"][beyond][1:][np.diff(swing_a[beyond] > 0)]
        if len(times_s) < _LEAST_SWINGS:
            return None
        return float((len(times_s) - 1) / (2 * (times_s[-1] - times_s[0])))

    def _window(self) -> Trace | None:
        """The rows in the second half of the run, and since the target last changed its speed.

        While it does so the current is meant to vary, as in a commanded vibration.
        """
        rows = self._rows
        if not len(rows) or rows["fault"][-1]:
            return None
        changes = np.flatnonzero(np.diff(rows["target_step_rad"]))
        steady = rows[changes.max(initial=-1) + 1 :]
        window = steady[steady["time_s"] >= rows["time_s"][-1] / 2]
        return window if len(window) >= _LEAST_ROWS else None


def _thirds(window: Trace) -> list[Trace]:
    return np.array_split(window, 3)
