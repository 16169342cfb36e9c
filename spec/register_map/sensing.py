"""The registers that turn the sensors' readings into motion and current."""

from ..formats import DISTANCE, INTEGER, PER_CLOCK, READING, UNIT, q
from ..registers import Block, R, Register, Rows

# fmt: off
PUBLIC = Block(
    Register(0x12, "measured_current", UNIT, R,
             "The current sensor's last reading, as a fraction of the limit."),
    Register(0x13, "fraction", DISTANCE, R,
             "The part of `position` that edge timing adds to the middle of the count."),
    Register(0x14, "past_index", INTEGER, R,
             "Whole counts since the last index pulse; wraps at 24 bits."),
)
# fmt: on

STATE: Rows = (
    ("line_skew", DISTANCE, "how far the edges of B lie from halfway between those of A"),
    ("level_skew", DISTANCE, "one of the two patterns that the lines' duty errors make"),
    ("duty_skew", DISTANCE, "the other"),
    ("adc_zero", READING, "the reading at no current"),
)

SETTINGS: Rows = (
    ("half_count", DISTANCE, "½ with edge timing, and otherwise 0"),
    ("clock_travel", PER_CLOCK, "counts per clock in a speed of 1"),
    ("skew_speed", UNIT, "the speed above which the edges' spacing is learnt"),
    ("skew_rate", UNIT, "the weight of one edge in it"),
    ("adc_gain", q(24), "current per step of the ADC"),
    ("has_adc", UNIT, "1 with a current sensor"),
)
