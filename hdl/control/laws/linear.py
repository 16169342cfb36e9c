"""The linear laws: PD, PID, speed and torque, as one cascade whose gains the law picks.

An outer part makes a speed demand and limits it. A proportional loop turns that into current.
"""

from ....spec.formats import UNIT, q
from ....spec.laws import LIMITED, Law
from ...compiler.expression import Value, maximum, minimum, select
from ...compiler.program import Registers
from .curve_table import row_at

_STEEP = 2**15  # per speed: the friction's feedforward is whole at any speed that matters


def linear_law(r: Registers, load: Value, error: Value, mean_speed: Value, kept: Value) -> None:
    """`mean_speed` is the observer's, up to the next tick.

    `kept` says that the same law ran in the last cycle. If not, it starts from the load's current.
    """
    is_pd, positional, closed = (r.active_law < law for law in (Law.PID, Law.SPEED, Law.TORQUE))
    is_pid, is_speed = positional - is_pd, closed - positional
    sensed = (r.feedback * r.feedback_keep).to(UNIT) + r.motion * r.feedback_gain
    speed = r.feedback = sensed + mean_speed * r.prediction
    path_speed = _exact_path_speed(r)

    r.torque = select(closed, load, r.torque)
    r.bias = select(kept & closed, r.bias, r.torque)
    direction = (r.path_speed * _STEEP).to(LIMITED)
    base = r.bias + r.path_current * r.acceleration_feed + direction * r.friction_feed

    # With no integral gain there is nothing to keep, and a limit must leave no trace.
    integral = r.speed_integral & is_speed
    keep = (is_pid & kept) + kept * (integral > 0)
    fed = (path_speed * ((r.position_ratio & positional) + r.speed_ratio * is_speed)).to(UNIT)
    demand = (
        fed
        + r.demand * keep
        + path_speed * (integral + r.pid_path * is_pid)
        - speed * (integral + r.pid_speed * is_pid)
        - error * ((r.pd_error & is_pd) + r.pid_error * is_pid)
        - (error - r.last_error) * (r.pid_change & (is_pid & kept))
    )
    r.last_error = error

    # A position law's demand stays within what braking allows, and the speed law's within what
    # the current limit can follow. Either limit lies inside the accumulator.
    reach = r.speed_reach & is_speed
    room = reach - base * reach
    highest = room + minimum(fed + r.braking, r.top_speed) * positional
    lowest = room - reach * 2 + maximum(fed - r.braking, -r.top_speed) * positional
    demand = maximum(minimum(demand, highest + speed * is_speed), lowest + speed * is_speed)
    r.demand = demand - fed
    r.braking = _braking_limit(r, abs(error))

    gain = (r.pd_gain & is_pd) + r.pid_gain * is_pid + r.speed_gain * is_speed
    r.current_reference = base.to(LIMITED) + (demand - speed) * gain
    r.relay_amplitude = r.band_floor


def _exact_path_speed(r: Registers) -> Value:
    """With what `path_speed` leaves out, which the speed law would show as a steady error."""
    low = r.velocity.words[0].viewed(q(32))
    return r.path_speed + ((low < 0) + low).viewed(q(36)) * r.per_speed_unit


def _braking_limit(r: Registers, distance: Value) -> Value:
    """For the next cycle."""
    base, steepness = row_at(r, distance)
    return maximum(base - r.limit_offset + distance * steepness, r.limit_floor)
