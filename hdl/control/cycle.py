"""The control program: one cycle of one axis, compiled for each build."""

import functools

from ...spec.build import Part, ProgramBuild
from ...spec.formats import INTEGER
from ...spec.laws import POSITION_FREE_LAWS, STOPPING_LAW
from ...spec.registers import RAM, built_ram
from ..compiler.expression import Choice, equal
from ..compiler.program import Interface, Registers, branch
from ..compiler.schedule import Schedule, compile_program
from .current import advance_winding, correct_winding, modulate
from .filters import shape
from .laws import LAWS
from .monitor import count_cycle, monitor
from .observer import Estimate, Previous, observe
from .path import follow_shaft, measure, step_path
from .ports import OUTPUTS, inputs_of
from .sensing import discount_rounding, interpolate_edges, sense_current, take_motion

assert STOPPING_LAW == 0, "an axis that is not running gates its law's code to zero"


def control_cycle(r: Registers, build: ProgramBuild) -> None:
    count_cycle(r)
    previous = Previous.of(r)
    last_law, r.active_law = r.active_law, r.law.viewed(INTEGER) & r.running
    law = Choice(r.active_law, build.laws)

    motion = interpolate_edges(r) if build.has(Part.EDGE_TIMING) else take_motion(r)
    if build.has(Part.INDEX):
        r.past_index = r.since_index
    measure(r, motion)
    error = r.error
    if build.has(*POSITION_FREE_LAWS):
        follow_shaft(r, law.is_one_of(*POSITION_FREE_LAWS))
    monitor(r)

    last_mean_current = r.mean_current
    advance_winding(r)
    if build.has(Part.CURRENT_SENSOR):
        correct_winding(r, sense_current(r), last_mean_current)
    mean_speed = observe(r, motion)
    estimate = Estimate(
        previous=previous,
        error=error,
        path_lead=r.velocity.top - r.expected,
        mean_speed=mean_speed,
        same_law=equal(r.active_law, last_law),
    )
    branch(r, law, {codes: functools.partial(run, x=estimate) for codes, run in LAWS.items()})
    modulate(r, shape(r), build)

    if build.has(Part.EDGE_TIMING):
        discount_rounding(r)
    step_path(r, build)


@functools.cache
def cycle_schedule(build: ProgramBuild) -> Schedule:
    interface = Interface(built_ram(build), RAM.end, inputs_of(build.parts), OUTPUTS)
    return compile_program(lambda r: control_cycle(r, build), interface, build.axes)
