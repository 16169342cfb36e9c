"""The whole control cycle, and its schedule."""

import functools

from ...spec.register_map import RAM
from ..engine.program import Registers, results
from ..engine.schedule import Schedule, schedule
from .current import advance_current, choose_pulse
from .inputs import INPUTS
from .monitor import count_cycle, monitor
from .observer import observe
from .path import measure, step_path
from .sensing import sense_motion
from .switching import braking_terms, switching_law


def control_cycle(r: Registers) -> None:
    count_cycle(r)
    motion = sense_motion(r)
    measure(r, motion)
    monitor(r)
    centre, braking = braking_terms(r)
    observe(r, motion, advance_current(r))
    choose_pulse(r, switching_law(r, centre, braking))
    step_path(r)


@functools.cache
def cycle_schedule() -> Schedule:
    registers = Registers(RAM, INPUTS)
    control_cycle(registers)
    return schedule(results(registers), first_free=RAM.end, urgent=RAM["width"].offset)
