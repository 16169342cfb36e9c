"""From the sensors' readings to the motion and the current of the last cycle."""

from ...spec.formats import DISTANCE, FINE, PER_CLOCK, UNIT
from ..engine.expression import Value, clamp, constant
from ..engine.program import Registers


def sense_motion(r: Registers) -> Value:
    """Counts moved between the last two ticks, in the format `FINE`.

    An edge tells where the shaft was, and when. From there on the observer's speed carries the
    `fraction`, as far as the end of the count. A vernier has no such edges and no `half_count`.
    """
    r.past_index = r.since_index
    # Three patterns of signs describe any spacing of a line's four edges.
    line, level = r.edge_line, r.edge_level
    both = (line * level).to(UNIT)
    edge = r.edge + line * r.line_skew + level * r.level_skew + both * r.duty_skew
    since = ((r.speed * r.clock_travel).to(PER_CLOCK) * r.edge_age).to(DISTANCE)

    no_edge = constant(1) - line * line
    coasted = clamp(r.fraction + r.speed * r.speed_unit, r.half_count)
    motion = r.sensed - r.fraction + since + coasted * no_edge + edge
    r.fraction = since + edge + coasted * no_edge

    # At speed the shaft is steadier than the edges, so what surprises the observer is their error.
    rate = r.skew_rate & (abs(r.speed) > r.skew_speed)
    lesson = ((motion - r.expected) * rate).to(FINE)
    r.line_skew -= lesson * line
    r.level_skew -= lesson * level
    r.duty_skew -= lesson * both
    return motion


def sense_current(r: Registers) -> tuple[Value, Value]:
    """The last cycle's mean current over its limit, and a flag that says whether it is measured.

    Call it once in a cycle. The sensor's zero is learnt while the bridge is off.
    """
    reading = r.adc_reading - r.adc_zero
    r.adc_zero += reading * r.adc_learning
    r.measured_current = (reading * r.adc_gain).to(UNIT)
    return r.measured_current, r.has_adc
