"""The position, its error, and the path accumulators."""

from ...spec.formats import DISTANCE, UNIT, q
from ..engine.expression import Value
from ..engine.program import Registers
from ..engine.wide import Wide


def measure(r: Registers, motion: Value) -> None:
    # The wide difference uses the last position, so that it need not wait for the sensor.
    r.motion = motion.to(DISTANCE)
    behind = (r.position - r.target.without_lowest_word()).to(DISTANCE)
    r.error = (behind + r.motion) & r.running
    r.position += Wide.of(r.motion)


def step_path(r: Registers) -> None:
    """Step the path on to the next cycle. Unless running, it rests where the shaft is."""
    r.jerk &= r.running
    r.acceleration = (r.acceleration & r.running).saturating_add(r.jerk)
    r.velocity = (r.velocity & r.running).saturating_add(r.acceleration)
    r.target = (r.target + r.velocity).or_else(r.running, r.position)

    # `velocity` is the mean up to the next tick. The law will then look a further cycle ahead.
    gain = (r.acceleration.to(q(26)) * r.per_speed_unit).to(q(30))
    r.path_speed = (r.velocity.top * r.per_speed_unit).to(UNIT) + gain * 1.5
    r.path_current = (gain * r.per_thrust).to(UNIT)
