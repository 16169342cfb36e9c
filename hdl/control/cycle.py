"""The whole control cycle, and its schedule."""

import functools

from ...spec.formats import FINE, INTEGER, UNIT
from ...spec.register_map import RAM
from ..engine.program import InputPort, Registers, results
from ..engine.schedule import Schedule, schedule
from ..feedback.interface import LATENCY
from .current import advance_current, choose_pulse
from .monitor import count_cycle, monitor
from .observer import observe
from .path import measure, step_path
from .switching import braking_terms, switching_law

INPUTS = {
    "sensed": InputPort(FINE, ready=LATENCY),  # the sensor's motion since the last tick
    "period": InputPort(INTEGER),
    "running": InputPort(UNIT),
    "powered": InputPort(UNIT),  # running or stopping
    "faulted": InputPort(UNIT),
    "at_low_switch": InputPort(UNIT),
    "at_high_switch": InputPort(UNIT),
}


def control_cycle(r: Registers) -> None:
    count_cycle(r)
    measure(r)
    monitor(r)
    centre, braking = braking_terms(r)
    observe(r, advance_current(r))
    choose_pulse(r, switching_law(r, centre, braking))
    step_path(r)


@functools.cache
def cycle_schedule() -> Schedule:
    registers = Registers(RAM, INPUTS)
    control_cycle(registers)
    first_free = max(register.offsets.stop for register in RAM)
    return schedule(results(registers), first_free=first_free, urgent=RAM["width"].offset)
