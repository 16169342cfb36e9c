"""The registers that turn the sensors' readings into motion and current."""

from ..formats import DISTANCE, FINE, INTEGER, PER_CLOCK, READING, UNIT, q
from .model import RW, Block, R, Register, Rows

MAX_STALE_WEIGHT = 7 / 8  # the observer always acts on the rest

# fmt: off
PUBLIC = Block(
    Register(0x12, "measured_current", UNIT, R,
             "The current sensor's last reading, as a fraction of the limit."),
    Register(0x13, "fraction", DISTANCE, RW,
             "The part of `position` that edge timing adds to the middle of the count. Write 0 "
             "with a new position, so that it names the middle."),
    Register(0x14, "past_index", INTEGER, R,
             "Whole counts since the last index pulse; wraps at 24 bits."),
)
# fmt: on

STATE: Rows = (
    ("line_skew", DISTANCE, "how far the edges of B lie from halfway between those of A"),
    ("level_skew", DISTANCE, "one of the two patterns that the lines' duty errors make"),
    ("duty_skew", DISTANCE, "the other"),
    ("no_recent_edge", UNIT, "1 if the last cycle had no edge to time"),
    (
        "stale_weight",
        UNIT,
        "the share of the next edge's correction that the observer is not to act on",
    ),
    ("deferred_correction", FINE, "what the observer is to take back of the last cycle's motion"),
    ("adc_zero", READING, "the reading at no current"),
)

SETTINGS: Rows = (
    ("clock_travel", PER_CLOCK, "counts per clock in a speed of 1"),
    ("stale_rate", UNIT, "the doubt that each cycle with no edge adds"),
    ("skew_rate", UNIT, "the weight of one edge in the skews"),
    ("adc_gain", q(24), "current per step of the ADC"),
    ("has_adc", UNIT, "1 with a current sensor"),
)
