"""One command on a simulated board, through the same host code as on a real one."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from ...boards.compiled import virtual_build
from ...boards.fast.board import FastBoard
from ...boards.simulated import SimulatedBoard
from ...hdl.core import timing
from ...host.enabling import enable_together
from ...host.group import ServoGroup
from ...host.link.device import BoardInfo
from ...host.motion import (
    Limits,
    PathState,
    PathTable,
    Plan,
    Profile,
    limits_for,
    plan_move,
    plan_path,
    plan_speed,
)
from ...host.pacing import Watch
from ...host.servo import FaultError, Servo
from ...host.session import Session
from ...host.settings.encoding import Settings, settings_for
from ...sim_models.minimum_time import minimum_time
from ...sim_models.model_board import ModelBoard
from ...spec.build import Build
from ...spec.faults import State
from ...spec.machine.schema import Machine
from ...spec.registers import RAM
from ...spec.simulation.plant import Plant
from .trace import Trace, to_trace

_SLICE_S = 0.01
_FAST_SLICE_S = 0.05  # or Python's work on each slice would outweigh the fast board's
_AFTER_A_FAULT_S = 0.005
_FEED_S = 0.0005  # ample for the request that feeds the watchdog


class Simulator(StrEnum):
    HDL = "hdl"
    MODEL = "model"
    FAST = "fast"

    def open(self, build: Build, plants: Sequence[Plant]) -> SimulatedBoard:
        match self:
            case Simulator.HDL:
                from ...boards.virtual.board import VirtualBoard  # the others need no Verilator

                return VirtualBoard(build, plants)
            case Simulator.MODEL:
                return ModelBoard(build, timing(build), plants)
            case Simulator.FAST:
                return FastBoard(build, plants)
            case _:
                assert_never(self)


class Load(NamedTuple):
    """From `time_s` on. A positive torque opposes forward motion."""

    time_s: float
    torque_nm: float
    friction_nm: float | None = None  # in place of the motor's; a large one blocks the shaft


class Step(NamedTuple):
    """A bare step that is sent at `time_s`, and so takes effect a little later."""

    time_s: float
    position_rad: float


@dataclass(frozen=True)
class Job:
    """What every axis is told to do at time 0. With no move, speed or path it holds."""

    move_rad: float | Sequence[float] | None = None  # for all axes, or for each
    speed_rad_s: float | Sequence[float] | None = None
    loads: Sequence[Load] = ()
    duration_s: float | None = None
    profile: Profile | None = None  # of the move or the speed; without one they are bare steps
    path: PathTable | None = None
    linear: bool = False
    steps: Sequence[Step] = ()  # that follow the first command

    @property
    def events(self) -> list[Load | Step]:
        return [*self.loads, *self.steps]

    def lasting(self, duration_s: float) -> "Job":
        return replace(self, duration_s=duration_s)

    def move_of(self, axis: int) -> float:
        return self.move_rad[axis] if isinstance(self.move_rad, Sequence) else self.move_rad or 0

    def speed_of(self, axis: int) -> float:
        speed = self.speed_rad_s
        return speed[axis] if isinstance(speed, Sequence) else speed or 0


def settings_on(machine: Machine, build: Build | None = None) -> Settings:
    """By default, on the virtual board."""
    build = build or virtual_build(machine)
    return settings_for(machine, BoardInfo(build, timing(build)))


class Simulation:
    """Iterating runs it, and gives each axis's trace in pieces so that memory stays bounded.

    Bare steps are given to one axis after another, and each has its own time 0. A run
    ends early, soon after a fault's reaction does.
    """

    def __init__(
        self,
        machine: Machine,
        job: Job,
        engine: Simulator,
        build: Build | None = None,
        settings: Settings | None = None,
    ):
        """`settings` are those of this machine and build, if the caller already has them."""
        if not job.profile and any(axis.gantry for axis in machine.axis):
            job = replace(job, profile=Profile.TRAPEZOID)  # bare steps would twist it
        self.machine, self.job, self.engine = machine, job, engine
        self._build = build or virtual_build(machine)
        self.settings = settings or settings_on(machine, self._build)
        self._plants = [Plant.of(axis) for axis in machine.axis]
        self.minimum_times_s = [
            minimum_time(plant, axis.drive.current_limit_a, job.move_of(index))
            for index, (plant, axis) in enumerate(zip(self._plants, machine.axis, strict=True))
        ]
        limits = list(map(limits_for, machine.axis, self.settings.designs))
        self.plan = None
        if job.path or (job.profile and (job.move_rad, job.speed_rad_s) != (None, None)):
            self.plan = self._plan(limits, [PathState.at_rest(0)] * len(limits))
        self.duration_s = job.duration_s or self._long_enough()
        self._late_s = 0.0  # by which a gentler plan, for a heavy machine, has put off the end

    def doing(self, job: Job) -> "Simulation":
        """Another job for the same machine."""
        return Simulation(self.machine, job, self.engine, self._build, self.settings)

    def on(self, machine: Machine) -> "Simulation":
        """The same job and settings for a machine that differs only in its rig."""
        return Simulation(machine, self.job, self.engine, self._build, self.settings)

    def __iter__(self) -> Iterator[list[Trace]]:
        board = self.engine.open(self._build, self._plants)
        try:
            yield from self._run(board, Session(board, self.machine))
        finally:
            board.close()

    def _plan(self, limits: list[Limits], starts: list[PathState]) -> Plan:
        """What a job with a path or a profile comes to. Raises `InputError` past the limits."""
        job, cycle_s, axes = self.job, self.settings.cycle_s, range(len(limits))
        if job.path:
            path = replace(job.path, positions_rad=self.machine.for_motors(job.path.positions_rad))
            return plan_path(limits, starts, path, cycle_s, job.linear)
        assert job.profile
        if job.move_rad is not None:
            return plan_move(limits, starts, list(map(job.move_of, axes)), cycle_s, job.profile)
        return plan_speed(limits, starts, list(map(job.speed_of, axes)), cycle_s, job.profile)

    def _long_enough(self) -> float:
        def for_axis(index: int) -> float:
            design, least = self.settings.designs[index], self.minimum_times_s[index]
            cruising = abs(self.job.move_of(index)) / design.top_speed_rad_s
            speeding = abs(self.job.speed_of(index)) / design.acceleration_rad_s2
            moving = 2.5 * least if math.isfinite(least) else 0
            loaded = max((event.time_s for event in self.job.events), default=0)
            busy = max(min(moving, least + 0.5), 1.5 * cruising, 6 * speeding, loaded)
            if self.plan:
                busy = max(self.plan.duration_s, loaded)
            gains = design.gains(self.machine.axis[index].control.code)
            decay_s = 12 / gains.slowest_rad_s if gains else 20 / design.straight_rad_s
            return busy + max(0.03, decay_s)

        return max(map(for_axis, range(len(self._build.axes))))

    def _start(
        self, board: SimulatedBoard, servos: ServoGroup
    ) -> tuple[NDArray[np.void], list[int]]:
        """Give the commands. Returns the samples so far, and the clock of each axis's time 0."""
        for servo in servos:
            servo.set_position(0)
        if unaligned := [servo for servo in servos if servo.description.needs_alignment]:
            for servo in unaligned:
                with suppress(FaultError):
                    enable_together([servo])
            board.take_samples()  # the trace starts after this
        given, first_cycle = [], None
        for servo in servos:
            with suppress(FaultError):  # the trace will show it
                enable_together([servo])
                if self.plan:
                    servo.impose(target=0, velocity=0)  # where the plan begins
                elif self.job.move_rad is not None:
                    servo.step(self.job.move_of(servo.index))
                elif self.job.speed_rad_s is not None and servo.limits.bounded:
                    ServoGroup([servo]).step_speed(self.job.speed_of(servo.index))
                elif self.job.speed_rad_s is not None:
                    servo.step_speed(self.job.speed_of(servo.index))
            given.append(board.clock)
        if plan := self.plan:
            with suppress(FaultError):
                first_cycle = servos.named(plan.axes).start(lambda *_: plan).first_cycle

        board.wait(2 * self.settings.cycle_s)
        samples = board.take_samples()
        if first_cycle is not None:
            first = samples[samples["words"][:, RAM["cycle"].offset] == first_cycle]
            return samples, first["clock"].tolist()
        own = (samples[samples["axis"] == axis] for axis in range(len(given)))
        return samples, list(map(_time_zero, own, given))

    def _run(self, board: SimulatedBoard, session: Session) -> Iterator[list[Trace]]:
        clock_hz, cycle_s = self._build.clock_hz, self.settings.cycle_s
        servos = ServoGroup.of(session)
        servos.take_over()
        samples, zeros = self._start(board, servos)
        axes = range(len(self._build.axes))
        events = self.job.events
        due = sorted(
            (zeros[axis] / clock_hz + event.time_s, axis, order)
            for order, event in enumerate(events)
            for axis in axes
        )
        unhurried = self.engine is Simulator.FAST and not self.job.path  # no queue to keep filled
        slice_s = min(
            _FAST_SLICE_S if unhurried else _SLICE_S, self.machine.controller.watchdog_s / 4
        )
        last_s = self.duration_s
        looks = self._pace(board, servos)
        look_s = next(looks, math.inf)

        while True:
            traces = []
            for axis in axes:
                own = samples[samples["axis"] == axis]
                trace = to_trace(own, self.machine.axis[axis], zeros[axis], clock_hz)
                traces.append(trace[(trace["time_s"] >= 0) & (trace["time_s"] <= last_s + 1e-9)])
            yield traces

            now_s, newest = board.clock / clock_hz, samples[-len(axes) :]
            if newest["fault"].any() and not (newest["state"] == State.STOPPING).any():
                last_s = min(last_s, now_s - min(zeros) / clock_hz + _AFTER_A_FAULT_S)
            elif self._late_s and not self.job.duration_s:
                last_s = self.duration_s + self._late_s
            end_s = max(zeros) / clock_hz + last_s + 1.5 * cycle_s
            if now_s >= end_s - 1 / clock_hz:
                return
            while due and due[0][0] <= now_s + 1 / clock_hz:
                _, axis, order = due.pop(0)
                self._apply(events[order], board, list(servos)[axis])
            until_s = min(now_s + slice_s, end_s, *(event[0] for event in due[:1]))
            if look_s <= now_s + 1 / clock_hz and until_s - now_s > _FEED_S:
                look_s = next(looks, math.inf)
            if now_s + 1 / clock_hz < look_s:
                until_s = min(until_s, look_s)
            if until_s - now_s > _FEED_S or until_s == now_s + slice_s:
                session.sleep(0)
            board.wait(max(until_s - board.clock / clock_hz, 0))
            samples = board.take_samples()

    def _pace(self, board: SimulatedBoard, servos: ServoGroup) -> Iterator[float]:
        """The watch of `ServoGroup.move`, between the job's events. Gives each look's time."""
        if not self.plan or self.job.path:
            return
        clock_hz = self._build.clock_hz
        end_s = board.clock / clock_hz + self.plan.duration_s
        for pause_s in (watch := Watch(list(servos), self.plan)):
            yield board.clock / clock_hz + pause_s
        if watch.eased:
            with suppress(FaultError):
                motion = servos.replan(watch.eased, self._plan)
                self._late_s = board.clock / clock_hz + motion.duration_s - end_s

    def _apply(self, event: Load | Step, board: SimulatedBoard, servo: Servo) -> None:
        if isinstance(event, Step):
            with suppress(FaultError):
                servo.step(event.position_rad)
            return
        own_nm = self._plants[servo.index].friction_nm
        friction_nm = own_nm if event.friction_nm is None else event.friction_nm
        board.set_load(servo.index, event.torque_nm, friction_nm)


def _time_zero(samples: NDArray[np.void], given: int) -> int:
    """The clock of the first tick that used the command, which came just before its reply."""
    targets = samples["words"][:, RAM["target"].offsets]
    was_running = samples["state"][:-1] == State.RUNNING
    changed = np.flatnonzero(was_running & (targets[1:] != targets[:-1]).any(axis=1)) + 1
    acknowledged = int(np.searchsorted(samples["clock"], given))
    return int(samples["clock"][min([acknowledged, *changed[:1]])])
