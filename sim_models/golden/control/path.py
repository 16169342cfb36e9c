"""The position, its error, and the path accumulators."""

from ....spec.adaptation import JUMP_DECAY
from ....spec.formats import INTEGER, PATH_POSITION, POSITION, WORD_BITS
from ....spec.laws import STEPPING_DECAY
from .arithmetic import (
    FINER,
    ONE,
    Registers,
    clamp,
    magnitude,
    mul,
    mul_down,
    rounded,
    sat,
    times,
    total,
    unit,
    wide_sat,
)
from .inputs import Inputs


def measure(r: Registers, inputs: Inputs, motion: int) -> None:
    r.motion = motion
    behind = sat(POSITION.wrap(r.position - (r.target >> WORD_BITS)))
    unexplained = total(behind, -r.error, r.velocity >> WORD_BITS)
    r.jump = sat(unexplained + mul(r.jump, unit(JUMP_DECAY)))
    r.travel = sat(r.travel + r.motion)
    r.error = sat(behind + r.motion) if inputs.running else 0
    r.position = POSITION.wrap(r.position + r.motion)


def step_path(r: Registers, inputs: Inputs) -> None:
    r.row_cycles = max(r.row_cycles - 1, -1) if inputs.running else -1
    r.until_start = INTEGER.wrap(r.start_cycle - r.cycle)

    was_stepping = r.step_rate != 0
    r.stepping = max(ONE * was_stepping, mul_down(r.stepping, unit(STEPPING_DECAY)))
    _follow_steps(r, inputs)
    before = r.stop_speed if inputs.powered and not inputs.running else 0
    slowing = clamp(before, r.stop_rate)
    r.stop_speed = sat(before - slowing)
    imposed = sat(r.step_rate + mul(r.stop_speed, r.speed_unit, drop=32)) << WORD_BITS
    if inputs.running:
        r.stop_speed = sat(r.stop_speed + clamp(r.speed, magnitude(r.path_speed)))
        r.acceleration = wide_sat(r.acceleration + r.jerk)
        velocity = wide_sat((0 if was_stepping else r.velocity) + imposed)
        r.velocity = wide_sat(velocity + r.acceleration)
        r.target = PATH_POSITION.wrap(r.target + r.velocity)
    else:
        r.jerk = r.acceleration = 0
        r.velocity = imposed
        r.target = r.position << WORD_BITS

    gain = sat(mul(sat(rounded(r.acceleration, 18)), r.per_speed_unit, drop=16))  # Q2.30
    gain = sat(gain - (slowing << 6))
    speed = sat(mul(r.velocity >> WORD_BITS, r.per_speed_unit, drop=8))
    r.path_speed = sat(speed + mul(gain, r.path_lead, drop=32))
    r.path_current = times(sat(mul(gain, r.current_per_accel, drop=16)), r.per_ratio)


def _follow_steps(r: Registers, inputs: Inputs) -> None:
    geared = sat(r.step_residue + inputs.steps * r.step_gear)
    counts = rounded(geared, FINER)
    r.step_residue = sat(geared - (counts << FINER))

    keep = r.step_keep * inputs.running
    first = sat(r.step_input + counts)
    r.step_input = sat(mul(first, keep))
    second = sat(r.step_backlog + sat(first - r.step_input))
    r.step_backlog = sat(mul(second, keep))
    r.step_rate = sat(second - r.step_backlog) * inputs.running
