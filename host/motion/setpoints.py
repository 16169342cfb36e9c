"""The motion behind a stream of setpoints, which may be noisy, uneven or late.

Parabolas are fitted by least squares to windows of several lengths. They are averaged, each
weighted by how well it has lately predicted new points, and how steadily. So clean points are
followed closely, and rough ones are smoothed.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from .table import Floats

_WINDOWS_S = np.array([0.64, 0.45, 0.32, 0.22, 0.16, 0.08, 0.04, 0.02])
_FEWEST_POINTS = 4  # in a window, however short
_LINE = (2, 0.005)  # the points and the seconds that it takes to tell a speed
_PARABOLA = (4, 0.012)  # and an acceleration
_SCORE_S = 0.25  # the memory of a fit's score: the mean logarithm of its squared error
_FORECAST_S = 0.02  # how far ahead a revision is measured
_SHARPNESS = 4  # weight = exp(−_SHARPNESS·score)
_TINY = 1e-18  # rad²: errors below this are all alike

_JUMP = 4  # a point has jumped if it misses by this many times the worst of the recent misses
_RECENT = (8, 0.06)  # points and seconds; a source that is slower than this repeats its points

_SLOWEST_S = 0.02  # the interval that is assumed until two points have come
_PATIENCE = 4.5  # intervals with no point, after which a stream has ended
_GAPS = 1.3  # or this many times the longest recent gap, if that is more
_PATIENCE_S = (0.03, 0.15)  # its least, for a busy host, and its most


class Point(NamedTuple):
    time_s: float  # of its arrival
    position_rad: float
    speed_rad_s: float | None = None


class Parabola(NamedTuple):
    time_s: float
    position_rad: float
    speed_rad_s: float = 0
    acceleration_rad_s2: float = 0

    def at(self, time_s: float) -> tuple[float, float]:
        """The position and the speed."""
        t = time_s - self.time_s
        speed = self.speed_rad_s + t * self.acceleration_rad_s2
        return self.position_rad + t * (self.speed_rad_s + speed) / 2, speed


class Setpoints:
    """One axis's stream. `add` takes its points, and `estimate` fits them."""

    def __init__(self, first: Point) -> None:
        self.last = first
        self._points = deque([self._row(first)])
        self._misses: deque[tuple[float, float]] = deque()
        self._moved_s = first.time_s  # when the position last changed
        self._longest_gap_s = 0.0  # between recent points
        self._unscored = 0
        self._fits = np.zeros((0, 3))  # position, speed and half the acceleration
        self._scores = np.zeros(2 * len(_WINDOWS_S))
        self._best = Parabola(first.time_s, first.position_rad, first.speed_rad_s or 0)

    @property
    def expiry_s(self) -> float:
        """When the stream has ended, unless another point comes."""
        least, most = _PATIENCE_S
        patience_s = max(_PATIENCE * self._interval_s, _GAPS * self._longest_gap_s, least)
        return self.last.time_s + min(patience_s, most)

    def add(self, point: Point) -> None:
        if jump := self._jump(point):
            # The past moves with it, so that a jump is not taken for a speed.
            for row in self._points:
                row[1] += jump
            self._fits[:, 0] += jump
            if len(self._points) == 1 and point.speed_rad_s is None:
                self._points.clear()
        if point.position_rad != self.last.position_rad:
            self._moved_s = point.time_s
        self.last = point
        self._points.append(self._row(point))
        self._unscored += 1
        while len(self._points) > _FEWEST_POINTS and self._age(self._points[0][0]) > _WINDOWS_S[0]:
            self._points.popleft()

    def estimate(self) -> Parabola:
        if not self._unscored:
            return self._best
        if self._age(self._moved_s) > _RECENT[1] and not self.last.speed_rad_s:
            self._points = deque(row for row in self._points if row[0] >= self._moved_s)
        times, positions, speeds = np.array(self._points).T
        self._longest_gap_s = np.diff(times).max(initial=0)
        now, here = self.last.time_s, self.last.position_rad
        fits = _fits(times - now, positions - here, speeds)
        fits[:, 0] += here
        self._score(times[-self._unscored :], positions[-self._unscored :], fits)
        self._fits, self._unscored = fits, 0

        usable = ~np.isnan(self._fits[:, 0])
        scores = self._scores[usable]
        weights = np.exp(_SHARPNESS * (scores.min() - scores))
        position, speed, half = (weights @ self._fits[usable] / weights.sum()).tolist()
        self._best = Parabola(now, position, speed, 2 * half)
        return self._best

    @property
    def _interval_s(self) -> float:
        count = len(self._points)
        return self._age(self._points[0][0]) / (count - 1) if count > 1 else _SLOWEST_S

    def _age(self, time_s: float) -> float:
        return self.last.time_s - time_s

    @staticmethod
    def _row(point: Point) -> list[float]:
        time, position, speed = point
        return [time, position, np.nan if speed is None else speed]

    def _jump(self, point: Point) -> float:
        """How far the point is from its forecast, if neither noise nor lateness explains that."""
        elapsed = point.time_s - self.last.time_s
        speed = self._best.speed_rad_s
        miss = point.position_rad - self.last.position_rad - speed * elapsed
        misses, (fewest, recent_s) = self._misses, _RECENT
        while len(misses) > fewest and self._age(misses[0][0]) > recent_s:
            misses.popleft()
        noise = max((size for _, size in misses), default=0)
        lateness = 2 * abs(speed) * max(elapsed, self._interval_s)
        misses.append((point.time_s, abs(miss)))
        return miss if abs(miss) > _JUMP * noise + lateness else 0

    def _score(self, times: Floats, positions: Floats, new: Floats) -> None:
        """Judge the last fits by the points that have come since, and by how far the `new` fits
        revise their forecasts, which would shake the axis."""
        if len(self._fits):
            ahead = times - self._best.time_s
            errors = ((self._fits @ _powers(ahead).T - positions) ** 2).mean(axis=1)
            was, now = _powers(np.array([ahead[-1] + _FORECAST_S, _FORECAST_S]))
            errors += (self._fits @ was - new @ now) ** 2
            errors = np.where(np.isnan(errors), np.nanmax(errors), errors)
            rate = -np.expm1(-ahead[-1] / _SCORE_S)
            self._scores += (np.log(errors + _TINY) - self._scores) * rate


def _powers(times: Floats) -> Floats:
    return np.vander(times, 3, increasing=True)


def _fits(times: Floats, positions: Floats, speeds: Floats) -> Floats:
    """For each window a parabola that takes its shape from the speeds, or NaN where they are not
    given; and then for each window one from the positions alone. The last time is 0."""
    inside = times >= -_WINDOWS_S[:, None]
    inside[:, -_FEWEST_POINTS:] = True
    counts, spans = inside.sum(axis=1), -times[inside.argmax(axis=1)]
    line, parabola = ((counts >= n) & (spans >= s) for n, s in (_LINE, _PARABOLA))
    always, powers = np.ones_like(line), _powers(times)

    def fitted(values: Floats, *terms: np.ndarray) -> Floats:
        """Least squares, in which the terms that a window cannot tell are 0."""
        used = np.stack(terms, axis=1)
        design = powers[:, : len(terms)] * inside[:, :, None] * used[:, None, :]
        normal = design.transpose(0, 2, 1) @ design + np.eye(len(terms)) * ~used[:, None, :]
        return np.asarray(np.linalg.solve(normal, (values @ design)[..., None])[..., 0])

    shaped = np.zeros((len(_WINDOWS_S), 3))
    shaped[:, 1:] = fitted(np.nan_to_num(speeds), always, line) * [1, 0.5]
    shaped[:, 0] = ((positions - shaped @ powers.T) * inside).sum(axis=1) / counts
    shaped[(np.isnan(speeds) & inside).any(axis=1)] = np.nan
    return np.concatenate([shaped, fitted(positions, always, line, parabola)])
