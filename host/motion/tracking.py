"""Following streams of setpoints, by short plans that replace one another.

Points are only noted as they come. Once in each period, all the tracking axes get a new plan, which
ends at rest in case it is the last. So the link's load does not depend on the rate of the points.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ...spec.errors import ServoError
from ...spec.formats import PATH_POSITION, PATH_RATE
from ..link.clock import BoardClock
from .limits import Limits
from .moves import plan_move
from .plan import PathState, Plan
from .ramps import plan_pursuit
from .setpoints import Point, Setpoints
from .streaming import Streamer

LAG_S = 0.01  # of the target behind the points: more would smooth them, and less is more guesswork
_PERIOD_S = 0.01  # between plans, on a link that is fast enough
_LINK_FRACTION = 0.6  # of the time, that sending plans may take
_RETURN_S = 0.05  # the least time to the last point, so that an overrun is taken back gently
_EARLY = 0.9  # of the period: points at just that rate each get their plan


@dataclass
class _Stream:
    limits: Limits
    is_running: Callable[[], bool]
    last_rad: float
    inbox: list[Point] = field(default_factory=list)
    setpoints: Setpoints | None = None


class Tracker:
    """The streams of one board. With `real_time`, another thread must call `serve`."""

    def __init__(self, streamer: Streamer, clock: BoardClock, real_time: bool) -> None:
        self._streamer, self._clock, self._real_time = streamer, clock, real_time
        self._streams: dict[int, _Stream] = {}
        self._due_s = -math.inf
        self._inboxes = threading.Lock()  # never held across a frame
        self._serving = threading.RLock()

    def follows(self, axis: int) -> bool:
        """Whether its stream is open. Once it is not, the move to its last point has started."""
        with self._serving:
            return axis in self._streams

    def begin(self, axis: int, limits: Limits, target: int, is_running: Callable[[], bool]) -> None:
        """Open a stream, for an axis that is now at the raw `target`."""
        here = PATH_POSITION.decode(target) / limits.counts_per_rad
        with self._serving, self._inboxes:
            self._streams.setdefault(axis, _Stream(limits, is_running, here))
            self._due_s = -math.inf

    def end(self, axis: int) -> None:
        """Send it no more plans."""
        with self._serving, self._inboxes:
            self._streams.pop(axis, None)

    def add(self, points: Mapping[int, tuple[float, float | None]]) -> bool:
        """Note a position and a speed for each axis, unless one of them has no open stream."""
        if not points.keys() <= self._streams.keys():
            return False
        now_s = self._now_s()
        with self._inboxes:
            if not points.keys() <= self._streams.keys():
                return False
            for axis, (position, speed) in points.items():
                stream = self._streams[axis]
                limits = stream.limits
                stream.last_rad = position + limits.whole_wraps_rad(stream.last_rad - position)
                if speed is not None:
                    top = limits.speed_rad_s
                    speed = min(max(speed, -top), top)
                stream.inbox.append(Point(now_s, stream.last_rad, speed))
        if not self._real_time:
            self._serve(now_s)
        return True

    def pause_s(self, cycle: int, spare_s: float = math.inf) -> float:
        """The time from the board's present `cycle` until `serve` should be called.

        A caller with too little time to spare is left alone for another period: it is probably
        about to give a point, which should not be made late.
        """
        if not (axes := len(self._streams)):
            return math.inf
        pause_s = self._due_s - self._now_s(cycle)
        if spare_s < max(pause_s, 0) + self._sending_s(axes):
            pause_s += _PERIOD_S
        return max(pause_s, 0)

    def serve(self) -> None:
        self._serve(self._now_s())

    def _sending_s(self, axes: int) -> float:
        return self._streamer.switch_cycles(axes) * self._clock.cycle_s

    def _now_s(self, cycle: int | None = None) -> float:
        if self._real_time:
            return time.perf_counter()
        return (self._clock.now() if cycle is None else cycle) * self._clock.cycle_s

    def _serve(self, now_s: float) -> None:
        with self._serving:
            if not self._streams or now_s < self._due_s:
                return
            period_s = max(_PERIOD_S, self._sending_s(len(self._streams)) / _LINK_FRACTION)
            self._due_s = now_s + _EARLY * period_s
            try:
                for axis, stream in list(self._streams.items()):
                    if not stream.is_running():
                        self.end(axis)
                live, ended = self._collect(now_s)
                if live:
                    self._pursue(live, period_s)
                if ended:
                    self._finish(ended)
            except ServoError:  # the next point opens a stream again, and so meets the cause
                with self._inboxes:
                    self._streams.clear()
                raise

    def _collect(self, now_s: float) -> tuple[dict[int, Setpoints], dict[int, _Stream]]:
        """The streams that go on, with their new points; and those that have ended, closed."""
        live, ended = {}, {}
        for axis, stream in list(self._streams.items()):
            with self._inboxes:
                points, stream.inbox = stream.inbox, []
                if not points and stream.setpoints and now_s > stream.setpoints.expiry_s:
                    ended[axis] = self._streams.pop(axis)
                    continue
            for point in points:
                if stream.setpoints and point.time_s <= stream.setpoints.expiry_s:
                    stream.setpoints.add(point)
                else:
                    stream.setpoints = Setpoints(point)
            if stream.setpoints:
                live[axis] = stream.setpoints
        return live, ended

    def _pursue(self, live: Mapping[int, Setpoints], period_s: float) -> None:
        clock, ramp = self._clock, self._clock.cycles(period_s)
        fits = {axis: setpoints.estimate() for axis, setpoints in live.items()}

        def plan_for(axis: int, start: PathState, now: int, ahead: int) -> Plan:
            start_s = self._now_s(now) + ahead * clock.cycle_s
            # The goal is the tangent to the fit at the end of the ramp.
            position, speed = fits[axis].at(start_s + period_s - LAG_S)
            goal = position - speed * period_s
            horizon = clock.cycles(live[axis].expiry_s - start_s)
            limits = self._streams[axis].limits
            return plan_pursuit(limits, start, goal, speed, ramp, horizon, clock.cycle_s)

        self._streamer.switch(list(live), plan_for)

    def _finish(self, ended: Mapping[int, _Stream]) -> None:
        def plan(starts: list[PathState]) -> Plan:
            gentle, lasts = [], []
            for stream, start in zip(ended.values(), starts, strict=True):
                limits = stream.limits
                lasts.append(min(max(stream.last_rad, limits.lowest_rad), limits.highest_rad))
                counts = abs(lasts[-1] * limits.counts_per_rad - PATH_POSITION.decode(start.target))
                speed = abs(PATH_RATE.decode(start.velocity)) / cycle_s
                speed = max(speed, (counts + 1) / _RETURN_S)
                speed = min(speed / limits.counts_per_rad, limits.speed_rad_s)
                gentle.append(replace(limits, speed_rad_s=speed))
            return plan_move(gentle, starts, lasts, cycle_s)

        cycle_s = self._clock.cycle_s
        self._streamer.start(list(ended), plan)
