"""The faults that the control cycle computes, from the last cycle's estimates."""

from ....spec import laws as law
from ....spec.faults import AT_REST_BIT, Fault
from ....spec.formats import DISTANCE, POSITION, WORD_BITS, WORD_MASK
from ....spec.registers.monitor import EARLY_RUNAWAY
from .arithmetic import ONE, Registers, magnitude, mul, sat, sign, unit
from .inputs import Inputs

_LIMIT_TRAVEL = law.LIMIT_TRAVEL * DISTANCE.one


def monitor(r: Registers, inputs: Inputs) -> None:
    r.cycle = (r.cycle + 1) & WORD_MASK
    if not inputs.faulted:
        r.fault_cycle = r.cycle

    at_rest = magnitude(r.speed) < r.rest_speed
    full = magnitude(r.current) > r.full_current
    r.stalled = sat(r.stalled + 1) if full and at_rest else 0

    square = mul(sat(r.current << 6), r.current)  # Q2.30
    r.heat = sat(r.heat - mul(sat(r.heat - square), r.heat_rate, drop=32))

    push = sign(r.current)
    losing = full and r.load * push > unit(law.RUNAWAY_LOAD)
    r.wrong_way = max(sat(r.wrong_way - r.motion * push), 0) if losing else 0

    def intrusion(so_far: int, low: bool, high: bool) -> int:
        if not (inputs.running and (low or high)):
            return 0
        least = _LIMIT_TRAVEL + DISTANCE.one if low and high else 0
        return max(sat(so_far + r.motion * (high - low)), least)

    r.past_switch = intrusion(r.past_switch, inputs.at_low_switch, inputs.at_high_switch)
    r.past_soft_limit = intrusion(
        r.past_soft_limit,
        r.checks_soft_limits > 0 and POSITION.wrap(r.position - r.lowest_position) < 0,
        r.checks_soft_limits > 0 and POSITION.wrap(r.highest_position - r.position) < 0,
    )

    asked = sat(mul(r.velocity >> WORD_BITS, r.per_speed_unit, drop=8))
    moving = asked != 0 and magnitude(asked - r.path_speed) < r.knee
    off_path = magnitude(r.error) > r.following_limit
    caught_up = not off_path and magnitude(r.speed - r.path_speed) < r.knee
    r.on_path = ONE if (r.on_path or caught_up) and (moving or r.row_cycles > 0) else 0
    behind = off_path and r.on_path > 0
    runaway_travel = r.runaway_travel - mul(r.runaway_travel, unit(EARLY_RUNAWAY) * behind)

    r.alarms = (
        AT_REST_BIT * at_rest
        | Fault.OVERSPEED.bit * (magnitude(r.speed) > r.overspeed)
        | Fault.STALL.bit * (r.stalled > r.stall_cycles)
        | Fault.OVERLOAD.bit * (r.heat > r.heat_limit)
        | Fault.RUNAWAY.bit * (r.wrong_way > runaway_travel)
        | Fault.LIMIT_SWITCH.bit * (r.past_switch > _LIMIT_TRAVEL)
        | Fault.SOFT_LIMIT.bit * (r.past_soft_limit > _LIMIT_TRAVEL)
        | Fault.FOLLOWING_ERROR.bit * behind
    )
