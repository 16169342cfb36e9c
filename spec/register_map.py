"""The register map. The gateware, the golden model, the host and docs/registers.md derive from it.

Public registers keep their address and meaning in every release. Private ones may move; the
`layout` register tells a host whether it agrees with the bitstream about them.
"""

import zlib

from .build import STATE_WORDS, Build
from .faults import FAULT_BITS, Option
from .formats import (
    DEAD_TIME,
    DISTANCE,
    FILTER,
    FINE,
    HANDOVER,
    INTEGER,
    PATH_POSITION,
    PATH_RATE,
    PERIOD,
    POSITION,
    TIMEOUT,
    UNIT,
    q,
    unsigned,
)
from .frames import PROTOCOL_VERSION
from .registers import Access, Block, Register, packed

R, W, RW = Access.READ, Access.WRITE, Access.BOTH
IDENTITY = int.from_bytes(b"VSRV", "little")

# fmt: off
BOARD = Block(
    Register(0x00, "identity", unsigned(32), R, "The bytes `VSRV`."),
    Register(0x01, "protocol", unsigned(8), R, "The protocol version."),
    Register(0x02, "layout", unsigned(32), R, "A hash of the private registers' layout."),
    Register(0x03, "clock_hz", unsigned(32), R, "The clock frequency."),
    Register(0x04, "sensors", unsigned(32), R,
             "Four bits an axis, from bit 0: 1 quadrature, 2 vernier, 0 no such axis."),
    Register(0x05, "minimum_period", PERIOD, R, "The shortest control cycle, in clocks."),
    Register(0x08, "period", PERIOD, RW,
             "Clocks in a control cycle, from the next tick on. At least `minimum_period`."),
    Register(0x09, "watchdog", TIMEOUT, RW,
             "Control cycles with no good frame, after which every enabled axis faults.",
             init=4000),
)

# Axis registers in logic, where they act without the control cycle.
LOGIC = Block(
    Register(0x100, "command", unsigned(3), W, "1 enable, 2 disable, 3 stop, 4 clear."),
    Register(0x101, "state", unsigned(2), R, "0 off, 1 running, 2 stopping, 3 braking."),
    Register(0x102, "fault", unsigned(5), R, "The code of the latched fault, or 0."),
    Register(0x103, "illegal", unsigned(8), R, "Illegal quadrature transitions; stops at 255."),
    Register(0x104, "on_absolute", unsigned(1), R, "1 while a vernier reads its absolute train."),
    Register(0x108, "dead_time", DEAD_TIME, RW,
             "Clocks for which both gates of a leg stay off; 0 acts as 1.", init=DEAD_TIME.highest),
    Register(0x109, "filter", FILTER, RW, "Sensor pulses of up to this many clocks are ignored."),
    Register(0x10A, "handover_speed", HANDOVER, RW,
             "Counts per cycle above which a vernier turns to its absolute train.",
             init=HANDOVER.highest),
    Register(0x10B, "handback_speed", HANDOVER, RW,
             "Counts per cycle at or below which it turns back."),
    Register(0x10C, "brake_on", unsigned(FAULT_BITS), RW, "Bit n: fault n shorts the motor."),
    Register(0x10D, "stop_on", unsigned(FAULT_BITS), RW,
             "Bit n: fault n makes a controlled stop. With neither bit it coasts."),
    Register(0x10E, "stop_cycles", TIMEOUT, RW, "The longest that a controlled stop may take."),
    Register(0x10F, "options", unsigned(len(Option)), RW,
             "Bit 0: limit switches are normally closed. Bit 1: normally open. "
             "Bit 2: a fault stops the other axes."),
)

# Axis registers in RAM, where the control cycle works on them.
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

# Private. Speeds are in a unit that the host chooses; see `speed_unit`.
LAW_STATE = packed(
    0x18,
    R,
    ("width", INTEGER, "the next pulse, in clocks"),
    ("alarms", INTEGER, "one bit for each computed fault, and one for standing still"),
    ("path_speed", UNIT, "the path's speed at the tick after next"),
    ("path_current", UNIT, "the current that the path's acceleration takes"),
    ("expected", FINE, "the motion that the observer expects by the next tick"),
    ("speed", UNIT, "the speed that it expects at the next tick"),
    ("load", UNIT, "the current that it takes to hold the load"),
    ("surplus", UNIT, "the next pulse less the centre pulse"),
    ("side", UNIT, "1 below the return function, 0 above it"),
    ("run", UNIT, "cycles on this side, up to 4"),
    ("band", UNIT, "how far the wanted current departs from the centre"),
    ("shortfall", UNIT, "the share of the expected acceleration that has failed to come"),
    ("on_path", UNIT, "1 once the shaft has caught up with a moving path"),
    ("wrong_way", DISTANCE, "travel against full current"),
    ("stalled", INTEGER, "cycles at full current and at rest"),
    ("heat", q(30), "the square of the current, averaged over the thermal time"),
    ("past_switch", DISTANCE, "travel into a limit switch"),
    ("past_soft_limit", DISTANCE, "travel past a soft limit"),
)

SETTINGS = Block(
    Register(STATE_WORDS, "lowest_position", POSITION, RW, "the lower soft limit"),
    Register(STATE_WORDS + 2, "highest_position", POSITION, RW, "the upper soft limit"),
    *packed(
        STATE_WORDS + 4,
        RW,
        ("speed_unit", FINE, "counts per cycle in a speed of 1"),
        ("per_speed_unit", q(20), "its inverse"),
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
        ("overspeed", UNIT, "the speed that is a fault"),
        ("rest_speed", UNIT, "the speed that counts as standing still"),
        ("following_limit", DISTANCE, "the error that is a fault along a path"),
        ("runaway_travel", DISTANCE, "the travel against full current that is a fault"),
        ("stall_cycles", INTEGER, "the length of a stall that is a fault"),
        ("heat_rate", q(32), "one cycle over the thermal time"),
        ("heat_limit", q(30), "the heat that is a fault"),
        ("checks_soft_limits", UNIT, "1 if the soft limits are in force"),
    ),
)

STATE = Block(*MOTION_STATE, *LAW_STATE)
RAM = Block(*STATE, *SETTINGS)
AXIS = Block(*RAM, *LOGIC)
LAYOUT = zlib.crc32(
    " ".join(f"{r.offset} {r.name} {r.format}" for r in (*LAW_STATE, *SETTINGS)).encode()
)

assert all(register.offsets.stop <= STATE_WORDS for register in STATE)


def board_constants(build: Build, minimum_period: int) -> dict[str, int]:
    """What the board's read-only registers hold."""
    return {
        "identity": IDENTITY,
        "protocol": PROTOCOL_VERSION,
        "layout": LAYOUT,
        "clock_hz": build.clock_hz,
        "sensors": build.sensor_word,
        "minimum_period": minimum_period,
    }
