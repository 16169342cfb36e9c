"""The position and the path, in RAM, where the control cycle works on them."""

from ..formats import DISTANCE, FINE, PATH_POSITION, PATH_RATE, POSITION, UNIT, q, unsigned
from ..registers import RW, Block, R, Register, Rows

# fmt: off
MOTION_STATE = Block(
    Register(0x00, "cycle", unsigned(32), R, "Control cycles since reset; wraps."),
    Register(0x01, "fault_cycle", unsigned(32), R,
             "The cycle in which the latched fault arose. Follows `cycle` while there is none."),
    Register(0x02, "error", DISTANCE, R, "Position less target, in counts; saturates."),
    Register(0x03, "motion", DISTANCE, R, "Counts that the sensor moved in the last cycle."),
    Register(0x04, "current", UNIT, R, "The modelled current, as a fraction of its limit."),
    Register(0x05, "duty", UNIT, R, "The next pulse, as a signed fraction of the period."),
    Register(0x06, "position", POSITION, RW, "The sensor's position, in counts; wraps."),
    Register(0x08, "target", PATH_POSITION, RW,
             "The next cycle's target, in counts. Follows `position` unless running."),
    Register(0x0B, "velocity", PATH_RATE, RW, "Added to `target` after each cycle."),
    Register(0x0D, "acceleration", PATH_RATE, RW, "Added to `velocity` just before that."),
    Register(0x0F, "jerk", PATH_RATE, RW, "Added to `acceleration` just before that."),
)
# fmt: on

STATE: Rows = (
    ("path_speed", UNIT, "the path's speed at the tick after next"),
    ("path_current", UNIT, "the current that the path's acceleration takes"),
)

SETTINGS: Rows = (
    ("speed_unit", FINE, "counts per cycle in a speed of 1"),
    ("per_speed_unit", q(20), "its inverse"),
)
