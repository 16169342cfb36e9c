"""The path generator: the position and its error, a forward-difference cubic, and the step input.

In each cycle: acceleration += jerk, velocity += acceleration, target += velocity.
"""

from ...spec.adaptation import JUMP_DECAY
from ...spec.build import Part, ProgramBuild
from ...spec.formats import DISTANCE, INTEGER, PATH_RATE, UNIT, q
from ...spec.laws import STEPPING_DECAY
from ..compiler.expression import Flag, Value, clamp, constant, maximum
from ..compiler.program import Registers
from ..compiler.wide import Wide


def measure(r: Registers, motion: Value) -> None:
    # The wide difference uses the last position, so that it need not wait for the sensor.
    r.motion = motion.to(DISTANCE)
    behind = (r.position - r.target.without_lowest_word()).to(DISTANCE)
    r.jump = (behind - r.error) + r.velocity.top + r.jump * JUMP_DECAY
    r.error = (behind + r.motion) & r.running
    r.travel += r.motion
    r.position += Wide.of(r.motion)


def follow_shaft(r: Registers, when: Flag) -> None:
    """Move the target onto the shaft, for a law that leaves the position alone."""
    slip = r.error & when
    r.error -= slip
    moved = r.target.without_lowest_word() + Wide.of(slip)
    r.target = Wide((r.target.words[0], *moved.words), r.target.fraction)


def step_path(r: Registers, build: ProgramBuild) -> None:
    """Step the path on to the next cycle. Unless running, its target rests where the shaft is."""
    r.row_cycles = maximum(constant(-1, INTEGER) + r.row_cycles * r.running, -1)
    r.until_start = (Wide.of(r.start_cycle) - Wide.of(r.cycle)).top

    # Steps and a controlled stop each set the velocity, in place of the path's own.
    own, imposed = r.running, constant(0, DISTANCE)
    if build.has(Part.STEP_DIR):
        stepped = abs(r.step_rate) > 0
        own &= ~stepped
        r.stepping = maximum(stepped, r.stepping * STEPPING_DECAY)
        imposed = _follow_steps(r)
    stop_speed, slowing = _ramp_down(r)
    imposed += stop_speed * r.speed_unit
    low, high = r.velocity.words
    kept = Wide((low & own, imposed.viewed(INTEGER) + high * own), PATH_RATE.fraction)

    r.jerk &= r.running
    r.acceleration = (r.acceleration & r.running).saturating_add(r.jerk)
    r.velocity = kept.saturating_add(r.acceleration)
    r.target = (r.target + r.velocity).or_else(r.running, r.position)

    # `velocity` is the mean up to the next tick. The law will look further ahead.
    gain = (r.acceleration.to(q(26)) * r.per_speed_unit).to(q(30)) - slowing
    r.path_speed = (r.velocity.top * r.per_speed_unit).to(UNIT) + gain * r.path_lead
    r.path_current = (gain * r.current_per_accel).to(UNIT).times(r.per_ratio)


def _ramp_down(r: Registers) -> tuple[Value, Value]:
    """The speed of a controlled stop, and what it has just lost. Both are zero at other times.

    It starts from the shaft's speed, or the path's if that is less. So a stop never speeds the
    shaft up, and a bare step, which has no path, stops as hard as it moved.
    """
    before = r.stop_speed & (r.powered & ~r.running)
    slowing = clamp(before, r.stop_rate)
    speed = before - slowing
    r.stop_speed = speed + clamp(r.speed, abs(r.path_speed)) * r.running
    return speed, slowing


def _follow_steps(r: Registers) -> Value:
    """The electronic gear and two low-pass stages. Returns the target's counts in this cycle.

    Each stage passes on exactly what it does not keep, so no step is lost to rounding.
    Steps that come while the axis is not running are dropped.
    """
    geared = r.step_residue + r.steps.to(q(8)) * r.step_gear
    whole = geared.to(DISTANCE)
    r.step_residue = geared - whole

    keep = r.step_keep & r.running
    first = r.step_input + whole
    r.step_input = first.times(keep)
    second = r.step_backlog + (first - r.step_input)
    r.step_backlog = second.times(keep)
    r.step_rate = (second - r.step_backlog) & r.running
    return r.step_rate
