"""The fault monitor: the checks that need arithmetic. Each sets its fault's bit in `alarms`."""

from ...spec.faults import AT_REST_BIT, Fault
from ...spec.formats import INTEGER, UNIT
from ...spec.laws import LIMIT_TRAVEL, RUNAWAY_LOAD
from ...spec.registers.monitor import EARLY_RUNAWAY
from ..compiler.expression import Flag, Value, constant, maximum, select, sign
from ..compiler.program import Registers
from ..compiler.wide import Wide


def count_cycle(r: Registers) -> None:
    r.cycle = (Wide.of(r.cycle) + Wide.of(constant(1, INTEGER))).top
    r.fault_cycle = select(r.faulted, r.fault_cycle, r.cycle)


def monitor(r: Registers) -> None:
    """It judges the last cycle's estimates, so that no check waits for the law or delays it."""
    at_rest = abs(r.speed) < r.rest_speed
    full = abs(r.current) > r.full_current

    r.stalled = (r.stalled + 1) & (full & at_rest)

    r.heat -= (r.heat - r.current.to(r.heat.format) * r.current) * r.heat_rate

    direction = sign(r.current)
    losing = full & ((r.load * direction).to(UNIT) > RUNAWAY_LOAD)
    r.wrong_way = maximum(r.wrong_way - r.motion * direction, 0) & losing

    r.past_switch = _intrusion(r, r.past_switch, r.at_low_switch, r.at_high_switch)
    checked = r.checks_soft_limits
    r.past_soft_limit = _intrusion(
        r,
        r.past_soft_limit,
        (r.position - r.lowest_position).negative & checked,
        (r.highest_position - r.position).negative & checked,
    )

    # Reversed wiring leaves a path before it has run far. It must not be given a controlled stop.
    behind = _following_error(r)
    runaway_travel = r.runaway_travel - r.runaway_travel * (behind * EARLY_RUNAWAY).to(UNIT)

    alarms = {
        AT_REST_BIT: at_rest,
        Fault.OVERSPEED.bit: abs(r.speed) > r.overspeed,
        Fault.STALL.bit: r.stalled > r.stall_cycles,
        Fault.OVERLOAD.bit: r.heat > r.heat_limit,
        Fault.RUNAWAY.bit: r.wrong_way > runaway_travel,
        Fault.LIMIT_SWITCH.bit: r.past_switch > LIMIT_TRAVEL,
        Fault.SOFT_LIMIT.bit: r.past_soft_limit > LIMIT_TRAVEL,
        Fault.FOLLOWING_ERROR.bit: behind,
    }
    r.alarms = sum((flag * bit for bit, flag in alarms.items()), constant(0, INTEGER))


def _following_error(r: Registers) -> Flag:
    """A bare step, in position or in speed, leaves the shaft off the path until it has caught up.

    A step shows in `velocity` a cycle before it does in `path_speed`. A queue gives no steps.
    """
    asked = (r.velocity.top * r.per_speed_unit).to(UNIT)
    moving = (abs(asked) > 0) & (abs(asked - r.path_speed) < r.knee)
    off_path = abs(r.error) > r.following_limit
    caught_up = ~off_path & (abs(r.speed - r.path_speed) < r.knee)
    r.on_path = (r.on_path | caught_up) & (moving | (r.row_cycles > 0))
    return off_path & r.on_path


def _intrusion(r: Registers, so_far: Value, low: Flag, high: Flag) -> Value:
    """Travel into a limit, since entering it or being enabled. Moving away counts for nothing.

    Both limits at once mean a cut cable, which is a fault without any travel.
    """
    travel = maximum(so_far + r.motion * (high - low), (low & high) * (LIMIT_TRAVEL + 1))
    return travel & ((low | high) & r.running)
