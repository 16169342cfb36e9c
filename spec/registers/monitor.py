"""The private registers of the faults that the control cycle computes."""

from ..formats import DISTANCE, FLAG, INTEGER, POSITION, UNIT, q
from .model import Group, Rows

EARLY_RUNAWAY = 7 / 8  # the fraction of `runaway_travel` that a following error takes off it

_STATE: Rows = (
    ("on_path", FLAG, "the shaft has caught up with a path"),
    ("lag_cycles", INTEGER, "the net time for which a lag has grown with no gain of speed"),
    ("wrong_way", DISTANCE, "travel against full current"),
    ("stalled", INTEGER, "cycles at full current and at rest"),
    ("heat", q(30), "the square of the current, averaged over the thermal time"),
    ("past_switch", DISTANCE, "travel into a limit switch"),
    ("travel", DISTANCE, "the motion since the limits were last checked"),
    ("past_soft_limit", DISTANCE, "travel past a soft limit"),
)

_SETTINGS: Rows = (
    ("overspeed", UNIT, "the speed that is a fault"),
    ("rest_speed", UNIT, "the speed that counts as standing still"),
    ("full_current", UNIT, "the current that counts as all there is"),
    ("following_limit", DISTANCE, "the error that is a fault along a path"),
    ("catch_up_cycles", INTEGER, "the `lag_cycles` that are a fault"),
    ("runaway_travel", DISTANCE, "the travel against full current that is a fault"),
    ("stall_cycles", INTEGER, "the length of a stall that is a fault"),
    ("heat_rate", q(32), "one turn of the tasks divided by the thermal time"),
    ("heat_limit", q(30), "the heat that is a fault"),
    ("checks_soft_limits", FLAG, "the soft limits are in force"),
    ("lowest_position", POSITION, "the lower soft limit"),
    ("highest_position", POSITION, "the upper soft limit"),
)

GROUPS = (Group(state=_STATE, settings=_SETTINGS),)
