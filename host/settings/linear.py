"""The registers of the linear laws and of the filter."""

import math
from collections.abc import Iterator

from ...spec.formats import UNIT
from ...spec.laws import HISTORY_CYCLES, Law
from ..tuning.design import loop_for
from ..tuning.linear import aperiodic
from .figure import INERTIA, LINES, RATE, RESOLVED, Basis, Derived, setting

_UNLIMITED = 48  # a speed that no demand needs, and that leaves room to add to
_BANDWIDTH, _FILTER = "control.bandwidth_hz", "control.filter_hz"
_GAINS = ("control.kp", "control.ki", "control.kd", _BANDWIDTH)


def derive_linear(basis: Basis) -> Iterator[Derived]:
    control, tuned, cycle_s, unit = basis.axis.control, basis.tuned, basis.cycle_s, basis.speed_unit
    yield from _checks(basis)

    def gain(law: Law, name: str, value: float) -> Derived:
        """A law that the file does not name must not be the reason to refuse it."""
        least = RESOLVED // 10 if law is control.code and value else None
        return setting(name, value, *_GAINS, INERTIA, RATE, least=least)

    keep = loop_for(basis.axis, cycle_s, tuned.lag_cycles, Law.PD).derivative_keep
    sensed = control.feedback == "sensor"
    yield setting("prediction", not sensed)
    yield setting("feedback_keep", keep)
    yield setting("feedback_gain", sensed * (1 - keep) / basis.counts_per_speed, LINES, RATE)

    pd, pid, speed = tuned.pd, tuned.pid, tuned.speed
    per_count = 1 / (basis.axis.encoder.counts_per_rad * unit)
    per_speed = unit / tuned.acceleration_rad_s2
    feed = control.speed_feedforward
    yield gain(Law.PD, "pd_error", pd.position / pd.speed * per_count)
    yield gain(Law.PD, "pd_gain", pd.speed * per_speed)
    on_speed = (1 - pid.ratio) * pid.position / pid.speed * cycle_s
    yield gain(Law.PID, "pid_error", pid.integral / pid.speed * cycle_s * per_count)
    yield setting("pid_change", pid.ratio * pid.position / pid.speed * per_count, *_GAINS)
    yield setting("pid_speed", on_speed, *_GAINS)
    yield setting("pid_path", on_speed * feed, *_GAINS)
    yield gain(Law.PID, "pid_gain", pid.speed * per_speed)
    ratio = control.derivative_ratio
    yield setting("position_ratio", feed if ratio is None else ratio)
    yield setting("limit_offset", min(tuned.limit_offset_rad_s / unit, _UNLIMITED))
    yield setting("limit_floor", min(tuned.limit_floor_rad_s / unit, _UNLIMITED))

    yield gain(Law.SPEED, "speed_integral", speed.position / speed.speed * cycle_s)
    yield gain(Law.SPEED, "speed_gain", speed.speed * per_speed)
    yield setting("speed_ratio", speed.ratio)
    reach = 1 / (speed.speed * per_speed) if control.anti_windup else math.inf
    yield setting("speed_reach", min(reach, _UNLIMITED))

    yield setting("acceleration_feed", control.acceleration_feedforward)
    yield setting("friction_feed", control.friction_feedforward * basis.friction)


def _checks(basis: Basis) -> Iterator[Derived]:
    control = basis.axis.control
    if not (gains := basis.tuned.gains(control.code)):
        return
    loop = loop_for(basis.axis, basis.cycle_s, basis.tuned.lag_cycles, control.code)
    if hertz := control.bandwidth_hz:
        most = loop.bandwidth_hz(aperiodic(loop, ratio=control.proportional_ratio or 0))
        yield Derived("no aperiodic setting is faster", hertz, 0, most, (_BANDWIDTH,))
    keys = (*_GAINS, _FILTER, "control.tuning")
    yield Derived("the loop would be unstable", loop.is_stable(gains), 1, 1, keys)


def derive_filter(basis: Basis) -> Iterator[Derived]:
    control, shaping = basis.axis.control, basis.tuned.filter
    if control.filter != "none" and control.filter_hz:
        lowest = 0.5 / (HISTORY_CYCLES - 1) if control.filter == "fir" else 5e-4
        reason = "the filter cannot be made at this control rate"
        yield Derived(reason, control.filter_hz * basis.cycle_s, lowest, 0.4, (_FILTER, RATE))

    # The last coefficient takes up the others' rounding, so that the gain at rest stays 1.
    back = [UNIT.decode(round(value * UNIT.one)) for value in shaping.back]
    first, second = (UNIT.decode(round(value * UNIT.one)) for value in shaping.forward[:2])
    forward = first, second, (1 - shaping.fir_gain) * (1 + sum(back)) - first - second
    for index, value in enumerate(forward):
        yield setting(f"forward_{index}", value, _FILTER)
    for index, value in enumerate(back, 1):
        yield setting(f"back_{index}", value, _FILTER)
    yield setting("fir_gain", shaping.fir_gain)
    yield setting("fir_delay", shaping.delay, _FILTER)
