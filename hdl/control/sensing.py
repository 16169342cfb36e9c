"""From the sensors' readings to the motion and the current of the last cycle."""

from ...spec.formats import DISTANCE, FINE, PER_CLOCK, UNIT
from ...spec.registers.sensing import MAX_STALE_WEIGHT
from ..compiler.expression import Value, maximum, minimum
from ..compiler.program import Registers


def sense_motion(r: Registers) -> Value:
    """Counts moved between the last two ticks, in the format `FINE`.

    An edge tells where the shaft was, and when. From there on the observer's speed carries the
    `fraction`, as far as the end of the count. A vernier has neither edges nor `no_edge`.
    """
    r.past_index = r.since_index
    was_quiet, r.no_recent_edge = r.no_recent_edge, r.no_edge + 0

    # Three patterns of signs describe any spacing of a line's four edges.
    line, level = r.edge_line, r.edge_level
    both = (line * level).to(UNIT)
    per_clock = (r.speed * r.clock_travel).to(PER_CLOCK)
    timed = r.edge + per_clock * r.edge_age
    timed = timed + line * r.line_skew + level * r.level_skew + both * r.duty_skew
    coasted = r.fraction + r.speed * r.speed_unit
    coasted = maximum(minimum(coasted, r.no_recent_edge * 0.5), r.no_recent_edge * -0.5)
    motion = r.sensed - r.fraction + coasted + timed
    r.fraction = timed + coasted

    # The observer takes all that an edge corrects for news of one cycle. After a long wait it is
    # the drift of many, and most of it is taken back in the next cycle.
    r.expected += r.deferred_correction
    innovation = motion - r.expected
    r.deferred_correction = innovation & (r.stale_weight - r.stale_weight * r.no_recent_edge)
    r.stale_weight = minimum(r.stale_weight + r.stale_rate, r.no_recent_edge * MAX_STALE_WEIGHT)

    # With an edge in every cycle the shaft is steadier than they are: the innovation is theirs.
    lms_update = innovation & (r.skew_rate - r.skew_rate * was_quiet)
    r.line_skew -= lms_update * line
    r.level_skew -= lms_update * level
    r.duty_skew -= lms_update * both
    return motion


def discount_rounding(r: Registers) -> None:
    """Call it once the observer has the speed that is to carry the `fraction` in the next cycle.

    What that travel loses by rounding is no news. At rest it would wind the load estimate up.
    """
    travel = r.speed * r.speed_unit
    r.deferred_correction += (travel.to(DISTANCE).to(FINE) - travel) * r.no_recent_edge


def sense_current(r: Registers) -> tuple[Value, Value]:
    """The last cycle's mean current over its limit, and a flag that says whether it is measured.

    Call it once in a cycle. The sensor's zero is learnt while the bridge is off.
    """
    reading = r.adc_reading - r.adc_zero
    r.adc_zero += reading * r.adc_learning
    r.measured_current = (reading * r.adc_gain).to(UNIT)
    return r.measured_current, r.has_adc
