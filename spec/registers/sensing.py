"""The registers that turn the sensors' readings into motion and current."""

from ..build import Part
from ..formats import DISTANCE, FINE, FLAG, INTEGER, PER_CLOCK, READING, UNIT, q
from .model import RW, Block, Group, R, Register

MAX_STALE_WEIGHT = 7 / 8  # the observer always acts on the rest

# fmt: off
PUBLIC = Block(
    Register(0x12, "measured_current", UNIT, R,
             "The current sensor's last reading, as a fraction of the limit."),
    Register(0x13, "fraction", DISTANCE, RW,
             "Sub-count interpolation: what edge timing adds to the middle of the count. "
             "Write 0 when presetting `position`."),
    Register(0x14, "past_index", INTEGER, R,
             "Whole counts since the last index pulse; wraps at 24 bits."),
)
# fmt: on

_EDGE_TIMING = Group(
    needed_by=(Part.EDGE_TIMING,),
    state=(
        ("line_skew", DISTANCE, "how far the edges of B lie from halfway between those of A"),
        ("level_skew", DISTANCE, "one of the two patterns that the lines' duty errors make"),
        ("duty_skew", DISTANCE, "the other"),
        ("no_recent_edge", FLAG, "the last cycle had no edge to time"),
        ("stale_weight", UNIT, "the fraction of the next edge's innovation that is taken back"),
        ("deferred_correction", FINE, "what is taken back of the last cycle's innovation"),
    ),
    settings=(
        ("clock_travel", PER_CLOCK, "counts per clock at a speed of 1"),
        ("stale_rate", UNIT, "what each cycle with no edge adds to `stale_weight`"),
        ("skew_rate", UNIT, "the step size of the skews' LMS update"),
    ),
)

_CURRENT_SENSOR = Group(
    needed_by=(Part.CURRENT_SENSOR,),
    state=(
        ("adc_zero", READING, "the reading at no current"),
        ("sampled_mean", UNIT, "the modelled current of the period that the next reading is from"),
        ("lost_duty", UNIT, "the duty that the sensor shows the winding's model to lack"),
    ),
    settings=(
        ("adc_gain", q(24), "current per step of the ADC"),
        ("has_adc", FLAG, "this axis has the sensor, and not only the other one on its engine"),
        ("loss_gain", UNIT, "the integral gain from the current's innovation to `lost_duty`"),
    ),
)

GROUPS = (_EDGE_TIMING, _CURRENT_SENSOR)
