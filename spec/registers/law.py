"""The registers of the observer, the laws, the filter and the current stage.

Speeds are in a unit that the host chooses; see `speed_unit`.
"""

from ..formats import DISTANCE, FINE, INTEGER, UNIT, q, unsigned
from ..laws import LIMITED, LONGEST_RUN, TABLE_ROWS
from .model import RW, Block, R, Register, Rows

# fmt: off
PUBLIC = Block(
    Register(0x15, "law", unsigned(3), RW,
             "0 switching, 1 pulse, 2 PD, 3 PID, 4 speed, 5 torque. It may change while running."),
    Register(0x16, "torque", UNIT, RW,
             "The torque law's current, as a fraction of its limit. Unless that law is running, "
             "it follows the current that holds the load."),
    Register(0x17, "chirp", q(30), RW, "Added to the current reference, in units of its limit."),
    Register(0x18, "chirp_partner", q(30), RW, "The same wave, a quarter of a period behind."),
    Register(0x19, "chirp_step", q(30), RW, "2·sin(π·f·T), for a wave of frequency f."),
    Register(0x1A, "chirp_sweep", q(30), RW, "Added to `chirp_step` after each cycle."),
    Register(0x1B, "chirp_cycles", INTEGER, RW, "Cycles left of the wave. Zero unless running."),
    Register(0x1D, "bus_demand", LIMITED, R,
             "The share of the supply that the recent pulses need, for a regulator of the bus."),
)
# fmt: on

STATE: Rows = (
    ("width", INTEGER, "the next pulse, in clocks"),
    ("expected", FINE, "the motion that the observer expects by the next tick"),
    ("speed", UNIT, "the speed that it expects at the next tick"),
    ("load", UNIT, "the current that it takes to hold the load"),
    ("duty_offset", UNIT, "the next pulse less the centre pulse"),
    ("mean_current", UNIT, "the modelled current, averaged over the cycle now running"),
    ("lost_duty", UNIT, "the duty that a current sensor shows the model to lack"),
    ("active_law", INTEGER, "`law` while running, and otherwise the switching law"),
    ("current_reference", LIMITED, "the current that the law asks for"),
    (
        "switching_function",
        DISTANCE,
        "how far above the switching curve: in counts; for the pulse law, in speed",
    ),
    ("side", UNIT, "its sign a cycle earlier"),
    ("run", UNIT, f"cycles on that side, up to {LONGEST_RUN}"),
    ("closing", UNIT, "1 if the pulse law came nearer to the switching curve"),
    ("relay_amplitude", UNIT, "how far the current reference departs from the centre"),
    ("shortfall", UNIT, "the share of the expected acceleration that has failed to come"),
    ("braking", UNIT, "the share of the deceleration that is left; a position law's speed limit"),
    ("demand", UNIT, "the linear laws' inner speed demand; the pulse law's centre pulse"),
    ("feedback", UNIT, "the linear laws' speed"),
    ("last_error", DISTANCE, "the position error that they last worked on"),
    ("bias", UNIT, "the current that they took over"),
    ("filter_1", q(23), "the biquad's first state"),
    ("filter_2", q(23), "and its second"),
)

_CURRENT_STAGE: Rows = (
    ("back_emf", UNIT, "duty per speed"),
    ("resistance", UNIT, "duty per current"),
    ("dead_duty", UNIT, "the duty that the dead time takes"),
    ("ripple", UNIT, "the current's swing either way within a cycle, over d·(1 − d)"),
    ("rise", UNIT, "current gained in a cycle, per duty_offset duty"),
    ("per_rise", q(15), "its inverse, over `longest_duty`"),
    ("mean_rise", UNIT, "the same, averaged over that cycle"),
    ("loss_gain", UNIT, "lost duty learnt per current that fails to flow"),
    ("longest_duty", q(25), "the most that the stage can give"),
    ("per_longest_duty", q(23), "its inverse"),
)

_OBSERVER: Rows = (
    ("accel_per_current", UNIT, "speed gained in a cycle at full current"),
    ("current_per_accel", q(10), "its inverse"),
    ("observer_keep", UNIT, "the share of an innovation that the observer's position ignores"),
    ("observer_speed", q(28), "speed per count of innovation"),
    ("observer_load", q(28), "load per count of innovation"),
)

_SWITCHING: Rows = (
    ("friction", UNIT, "the current that Coulomb friction takes"),
    ("imbalance", UNIT, "the share by which braking is stronger forwards and weaker backwards"),
    ("look_ahead", UNIT, "speed gained at full current while the current reverses"),
    ("jerk_look_ahead", UNIT, "more, per current that has to change"),
    ("slope", DISTANCE, "counts per speed on the straight part of the switching curve"),
    ("knee", UNIT, "the speed at which the parabola starts"),
    ("curvature", DISTANCE, "counts per speed squared on the parabola; 0 with the table"),
    ("tabled", UNIT, "1 if the switching law takes its switching curve from the table"),
    ("switch_gain", q(20), "current per count above the switching curve, within the band"),
    ("reach_gain", q(20), "the same, beyond the band"),
    ("band_floor", UNIT, "the narrowest band"),
    ("top_speed", UNIT, "the speed limit"),
)

_PULSE: Rows = (
    ("pulse_offset", UNIT, "a long pulse less the centre pulse, at the widest band"),
    ("pulse_floor", UNIT, "the narrowest band; 1 fixes it"),
    ("pulse_count", UNIT, "long or short pulses after a crossing; 0 for as many as it takes"),
    ("creep", UNIT, "the centre pulse's change in a cycle"),
    ("creep_bias", UNIT, "added to that change on either side"),
)

_LINEAR: Rows = (
    ("prediction", UNIT, "1 for the observer's feedback, 0 for the sensor's"),
    ("feedback_keep", UNIT, "the share of the sensor's speed that its filter keeps"),
    ("feedback_gain", q(20), "speed per count of the sensor's motion, times the rest"),
    ("pd_error", q(28), "speed demand per count of error"),
    ("pd_gain", q(15), "current per speed"),
    ("pid_error", q(28), "speed demand gained per count of error"),
    ("pid_change", q(28), "the same, per count by which the error changes"),
    ("pid_speed", q(32), "the same, per speed"),
    ("pid_path", q(32), "the same, per speed of the path"),
    ("pid_gain", q(15), "current per speed"),
    ("position_ratio", UNIT, "the share of the path's speed in either law's speed demand"),
    ("speed_integral", q(32), "speed demand gained per speed error"),
    ("speed_gain", q(15), "current per speed"),
    ("speed_ratio", UNIT, "the share of the path's speed in the speed law's demand"),
    ("speed_reach", UNIT, "how far its demand may depart from the speed"),
    ("limit_offset", UNIT, "by how much a position law's demand stays below the table"),
    ("limit_floor", UNIT, "the demand that it may always make"),
    ("acceleration_feed", UNIT, "the share of the path's acceleration that is fed forward"),
    ("friction_feed", q(25), "the current that is fed forward against friction"),
)

_FILTER: Rows = (
    *((f"forward_{n}", UNIT, "the biquad's numerator") for n in range(3)),
    *((f"back_{n}", UNIT, "its denominator") for n in (1, 2)),
    ("fir_gain", UNIT, "the gain of the delayed current"),
    ("fir_delay", INTEGER, "its delay"),
)

_TABLE: Rows = (
    ("table_scale", q(4), "the rows end where counts times this reach 2³¹, 2³⁰ and so on"),
    *((f"table_base_{n}", UNIT, "a row's line: speed at no distance") for n in range(TABLE_ROWS)),
    *((f"table_slope_{n}", q(28), "and speed per count") for n in range(TABLE_ROWS)),
)

SETTINGS = _CURRENT_STAGE + _OBSERVER + _SWITCHING + _PULSE + _LINEAR + _FILTER + _TABLE
