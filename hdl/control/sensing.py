"""From the sensors' readings to the motion and the current of the last cycle."""

from ...spec.formats import DISTANCE, FINE, PER_CLOCK, UNIT
from ...spec.register_map.sensing import MOST_DOUBT
from ..engine.expression import Value, maximum, minimum
from ..engine.program import Registers


def sense_motion(r: Registers) -> Value:
    """Counts moved between the last two ticks, in the format `FINE`.

    An edge tells where the shaft was, and when. From there on the observer's speed carries the
    `fraction`, as far as the end of the count. A vernier has neither edges nor `no_edge`.
    """
    r.past_index = r.since_index
    was_quiet, r.quiet = r.quiet, r.no_edge + 0

    # Three patterns of signs describe any spacing of a line's four edges.
    line, level = r.edge_line, r.edge_level
    both = (line * level).to(UNIT)
    per_clock = (r.speed * r.clock_travel).to(PER_CLOCK)
    timed = r.edge + per_clock * r.edge_age
    timed = timed + line * r.line_skew + level * r.level_skew + both * r.duty_skew
    coasted = r.fraction + r.speed * r.speed_unit
    coasted = maximum(minimum(coasted, r.quiet * 0.5), r.quiet * -0.5)
    motion = r.sensed - r.fraction + coasted + timed
    r.fraction = timed + coasted

    # The observer takes all that an edge corrects for news of one cycle. After a long wait it is
    # the drift of many, and most of it is taken back in the next cycle.
    r.expected += r.old_news
    surprise = motion - r.expected
    r.old_news = surprise & (r.doubt - r.doubt * r.quiet)
    r.doubt = minimum(r.doubt + r.doubt_rate, r.quiet * MOST_DOUBT)

    # With an edge in every cycle the shaft is steadier than they are, so a surprise is their error.
    lesson = surprise & (r.skew_rate - r.skew_rate * was_quiet)
    r.line_skew -= lesson * line
    r.level_skew -= lesson * level
    r.duty_skew -= lesson * both
    return motion


def discount_rounding(r: Registers) -> None:
    """Call it once the observer has the speed that is to carry the `fraction` in the next cycle.

    What that travel loses by rounding is no news. At rest it would wind the load estimate up.
    """
    travel = r.speed * r.speed_unit
    r.old_news += (travel.to(DISTANCE).to(FINE) - travel) * r.quiet


def sense_current(r: Registers) -> tuple[Value, Value]:
    """The last cycle's mean current over its limit, and a flag that says whether it is measured.

    Call it once in a cycle. The sensor's zero is learnt while the bridge is off.
    """
    reading = r.adc_reading - r.adc_zero
    r.adc_zero += reading * r.adc_learning
    r.measured_current = (reading * r.adc_gain).to(UNIT)
    return r.measured_current, r.has_adc
