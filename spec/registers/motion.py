"""The position and the path, in RAM, where the control cycle works on them."""

from ..build import Part
from ..formats import DISTANCE, FINE, INTEGER, PATH_POSITION, PATH_RATE, POSITION, UNIT, q, unsigned
from .model import RW, Block, Group, R, Register

# fmt: off
MOTION_STATE = Block(
    Register(0x00, "cycle", unsigned(32), R, "Control cycles since reset; wraps."),
    Register(0x01, "fault_cycle", unsigned(32), R,
             "The cycle in which the latched fault arose. Follows `cycle` while there is none."),
    Register(0x02, "error", DISTANCE, R, "Position minus target, in counts; saturates."),
    Register(0x03, "motion", DISTANCE, R, "Counts that the sensor moved in the last cycle."),
    Register(0x04, "current", UNIT, R, "The modelled current, as a fraction of its limit."),
    Register(0x05, "duty", UNIT, R, "The next pulse, as a signed fraction of the period."),
    Register(0x06, "position", POSITION, RW, "The sensor's position, in counts; wraps."),
    Register(0x08, "target", PATH_POSITION, RW,
             "The next cycle's target, in counts. Follows `position` unless running."),
    Register(0x0B, "velocity", PATH_RATE, RW, "Added to `target` after each cycle."),
    Register(0x0D, "acceleration", PATH_RATE, RW, "Added to `velocity` just before that."),
    Register(0x0F, "jerk", PATH_RATE, RW, "Added to `acceleration` just before that."),
    Register(0x11, "row_cycles", INTEGER, RW,
             "Cycles until the next segment is taken from the queue. With 0 or less, none is."),
)
START_CYCLE = Register(0x1C, "start_cycle", unsigned(32), RW,
                       "The `cycle` after which an armed axis takes the segment `queue_start`.")
# fmt: on

_PATH = Group(
    state=(
        ("path_speed", UNIT, "the path's speed when the next cycle's PWM period starts"),
        ("path_current", UNIT, "the current that the path's acceleration takes"),
        ("until_start", INTEGER, "cycles until `start_cycle`; wraps"),
        ("stop_speed", UNIT, "the speed that a controlled stop has come down to"),
    ),
    settings=(
        ("speed_unit", FINE, "counts per cycle at a speed of 1"),
        ("per_speed_unit", q(20), "its inverse"),
        ("path_lead", q(26), "cycles from the middle of a cycle to the next PWM period"),
        ("stop_rate", UNIT, "the speed that a controlled stop loses in a cycle"),
    ),
)

_STEP_INPUT = Group(
    needed_by=(Part.STEP_DIR,),
    state=(
        ("step_residue", FINE, "the part of the geared steps that is too fine for `step_input`"),
        ("step_input", DISTANCE, "geared steps in the first stage of the smoothing"),
        ("step_backlog", DISTANCE, "those in the second"),
        ("step_rate", DISTANCE, "those that left it in the last cycle"),
        ("stepping", UNIT, "1 when steps move the target, and then it decays"),
    ),
    settings=(
        ("step_gear", FINE, "counts per step"),
        ("step_keep", UNIT, "the pole of each stage of the smoothing"),
    ),
)

GROUPS = (_PATH, _STEP_INPUT)
