"""The private registers of the observer, the laws and the current stage.

Speeds are in a unit that the host chooses; see `speed_unit`.
"""

from ..formats import DISTANCE, FINE, INTEGER, UNIT, q
from ..registers import Block, Rows

PUBLIC = Block()  # from offset 0x15

STATE: Rows = (
    ("width", INTEGER, "the next pulse, in clocks"),
    ("expected", FINE, "the motion that the observer expects by the next tick"),
    ("speed", UNIT, "the speed that it expects at the next tick"),
    ("load", UNIT, "the current that it takes to hold the load"),
    ("surplus", UNIT, "the next pulse less the centre pulse"),
    ("side", UNIT, "1 below the return function, 0 above it"),
    ("run", UNIT, "cycles on this side, up to 4"),
    ("band", UNIT, "how far the wanted current departs from the centre"),
    ("shortfall", UNIT, "the share of the expected acceleration that has failed to come"),
)

SETTINGS: Rows = (
    ("thrust", UNIT, "speed gained in a cycle at full current"),
    ("per_thrust", q(10), "its inverse"),
    ("friction", UNIT, "the current that Coulomb friction takes"),
    ("back_emf", UNIT, "duty per speed"),
    ("resistance", UNIT, "duty per current"),
    ("dead_duty", UNIT, "the duty that the dead time takes"),
    ("rise", UNIT, "current gained in a cycle, per surplus duty"),
    ("per_rise", q(16), "its inverse"),
    ("mean_rise", UNIT, "the same, averaged over that cycle"),
    ("observer_keep", UNIT, "the share of a surprise that the observer's position ignores"),
    ("observer_speed", q(28), "speed per count of surprise"),
    ("observer_load", q(28), "load per count of surprise"),
    ("look_ahead", UNIT, "speed gained at full current while the current reverses"),
    ("slope", DISTANCE, "counts per speed on the straight part of the return function"),
    ("knee", UNIT, "the speed at which the parabola starts"),
    ("curvature", DISTANCE, "counts per speed squared on the parabola"),
    ("switch_gain", q(20), "current per count from the return function, within the band"),
    ("reach_gain", q(20), "the same, beyond the band"),
    ("band_floor", UNIT, "the narrowest band"),
    ("top_speed", UNIT, "the speed limit"),
)
