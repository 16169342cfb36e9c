"""The position, its error, and the path accumulators."""

from ...spec.formats import PATH_POSITION, POSITION, WORD_BITS
from .arithmetic import Registers, mul, rounded, sat, wide_sat
from .inputs import Inputs


def measure(r: Registers, inputs: Inputs, motion: int) -> None:
    r.motion = motion
    behind = sat(POSITION.wrap(r.position - (r.target >> WORD_BITS)))
    r.error = sat(behind + r.motion) if inputs.running else 0
    r.position = POSITION.wrap(r.position + r.motion)


def step_path(r: Registers, inputs: Inputs) -> None:
    if inputs.running:
        r.acceleration = wide_sat(r.acceleration + r.jerk)
        r.velocity = wide_sat(r.velocity + r.acceleration)
        r.target = PATH_POSITION.wrap(r.target + r.velocity)
    else:
        r.jerk = r.acceleration = r.velocity = 0
        r.target = r.position << WORD_BITS

    gain = sat(mul(sat(rounded(r.acceleration, 18)), r.per_speed_unit, drop=16))  # Q2.30
    speed = sat(mul(r.velocity >> WORD_BITS, r.per_speed_unit, drop=8))
    r.path_speed = sat(speed + mul(gain, 3, drop=7))  # 1½ cycles on
    r.path_current = sat(mul(gain, r.per_thrust, drop=16))
