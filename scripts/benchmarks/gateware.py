"""The gateware on the trials."""

from collections.abc import Sequence

import numpy as np

from ...host.motion import Profile
from ...sim_models.baselines import Record
from ...spec.errors import ServoError
from ...spec.faults import Fault
from ...spec.machine.schema import Machine
from ..simulation.run import Job, Load, Simulation, Simulator
from .trials import CRAWL_RAD_S, LOAD_AT_S, LOAD_SHARE, Course, Trial


def course_of(machine: Machine) -> Course:
    return Course(machine.axis[0], 1 / machine.controller.rate_hz)


def records(machine: Machine, trials: Sequence[Trial]) -> dict[Trial, Record]:
    """Of a one-axis machine on the fast board, as one lane. Raises `ServoError` on a fault."""
    return {trial: _record(machine, trial) for trial in trials}


def _record(machine: Machine, trial: Trial) -> Record:
    course = course_of(machine)
    duration_s = course.duration_s(trial)
    match trial:
        case Trial.LOAD:
            job = Job(loads=[Load(LOAD_AT_S, LOAD_SHARE * course.torque_nm)], duration_s=duration_s)
        case Trial.CRAWL:
            job = Job(speed_rad_s=CRAWL_RAD_S, duration_s=duration_s)
        case Trial.FOLLOW:
            job = Job(trial.distance_rad, duration_s=duration_s, profile=Profile.TRAPEZOID)
            tables = machine.model_dump(exclude_unset=True)
            tables["axis"][0]["limits"] = {"acceleration_rad_s2": course.follow_rad_s2}
            machine = Machine.model_validate(tables)
        case _:
            job = Job(trial.distance_rad, duration_s=duration_s)
    trace = np.concatenate([piece for (piece,) in Simulation(machine, job, Simulator.FAST)])
    if fault := Fault(trace["fault"][-1]):
        raise ServoError(f"the trial {trial.name.lower()} ended in the fault {fault.label}")
    return Record(trace["time_s"], *(trace[name][:, None] for name in Record._fields[1:]))
