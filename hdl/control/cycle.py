"""The whole control cycle, and its schedule."""

import functools

from ...spec.formats import INTEGER
from ...spec.laws import Law
from ...spec.registers import RAM
from ..compiler.expression import Value, minimum
from ..compiler.program import Registers, branch, results
from ..compiler.schedule import Schedule, schedule
from ..compiler.wide import Wide
from .current import advance_current, choose_pulse
from .filters import shape
from .laws.linear import linear_law
from .laws.pulse import pulse_law
from .laws.switching import switching_law
from .monitor import count_cycle, monitor
from .observer import Before, observe
from .path import measure, step_path
from .ports import INPUTS
from .sensing import discount_rounding, sense_current, sense_motion


def control_cycle(r: Registers) -> None:
    count_cycle(r)
    before = Before.of(r)
    kept = _pick_law(r)
    motion = sense_motion(r)
    measure(r, motion)
    error = r.error
    _let_go(r)
    monitor(r)

    advance_current(r, *sense_current(r))
    mean_speed = observe(r, motion)
    lost = r.velocity.top - r.expected  # from the error, by the next tick
    branch(
        r,
        minimum(r.active_law, Law.PD),
        lambda r: switching_law(r, before, error - lost),
        lambda r: pulse_law(r, before, error - lost, kept),
        lambda r: linear_law(r, before.load, error - lost * r.prediction, mean_speed, kept),
    )
    choose_pulse(r, shape(r))
    discount_rounding(r)
    step_path(r)


def _pick_law(r: Registers) -> Value:
    """The switching law makes every controlled stop. Returns the flag that the law is the same."""
    last, r.active_law = r.active_law, r.law.viewed(INTEGER) & r.running
    return abs(r.active_law - last) < 1


def _let_go(r: Registers) -> None:
    """Under a law that leaves the position alone, the target goes with the shaft."""
    slip = r.error & ~(r.active_law < Law.SPEED)
    r.error -= slip
    moved = r.target.without_lowest_word() + Wide.of(slip)
    r.target = Wide((r.target.words[0], *moved.words), r.target.fraction)


@functools.cache
def cycle_schedule() -> Schedule:
    registers = Registers(RAM, INPUTS)
    control_cycle(registers)
    return schedule(results(registers), first_free=RAM.end, urgent=RAM["width"].offset)
