"""Closed loops for the laws' tests: on a simulated board, and on a linear machine in Python."""

import math
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from machines import axis, machine
from simulated import COUNT, board_for, simulate

from vernier_servo.boards.virtual.board import VirtualBoard
from vernier_servo.host import controller
from vernier_servo.host.link.client import Link
from vernier_servo.host.link.device import Device
from vernier_servo.scripts.simulation.run import Load, settings_on
from vernier_servo.sim_models.golden.control.arithmetic import Registers, mul
from vernier_servo.sim_models.golden.control.cycle import control_cycle
from vernier_servo.sim_models.golden.control.inputs import Inputs
from vernier_servo.sim_models.reference.controller import Controller
from vernier_servo.sim_models.reference.mechanism import Drive
from vernier_servo.spec.formats import DISTANCE, PATH_POSITION, PATH_RATE, UNIT
from vernier_servo.spec.laws import LINEAR_LAWS
from vernier_servo.spec.registers import RAM

TURN = math.tau


def with_law(law, model="re25", sensor="vernier", rate_hz=20_000, tables=None, **control):
    own = axis(model, sensor, control={"law": law, **control}, **(tables or {}))
    return machine(own, rate_hz=rate_hz)


def on_board(description, *, move=None, speed=None, loads=(), seconds, engine="fast"):
    """The first axis's trace, which must have no fault."""
    loads = [Load(*load) for load in loads]
    _, (trace, *_) = simulate(
        description, engine, move_rad=move, speed_rad_s=speed, loads=loads, duration_s=seconds
    )
    assert not trace["fault"].any()
    return trace


@dataclass
class Session:
    board: VirtualBoard
    axis: object
    device: Device

    def write(self, **values):
        self.device.write(0, values)

    def read(self, name):
        return RAM[name].format.decode(self.device.read(0, name)[name])

    def run(self, seconds):
        """The samples since the last call."""
        self.board.wait(seconds)
        return self.board.take_samples()


@contextmanager
def enabled(description, engine="fast"):
    """One axis that holds its place on a simulated board, with its registers within reach."""
    board = board_for(description, engine)
    try:
        (own,) = controller.Controller(board, description).values()
        own.enable()
        board.take_samples()
        yield Session(board, own, Device(Link(board)))
    finally:
        board.close()


def settling_s(trace, goal):
    outside = np.flatnonzero(abs(trace["shaft_rad"] - goal) > COUNT)
    return trace["time_s"][outside[-1] + 1] if outside[-1] + 1 < len(trace) else math.inf


class Golden:
    """The golden control cycle behind an exact sensor, with the float controller's methods."""

    def __init__(self, description):
        settings = settings_on(description)
        values = {register.name: settings.axes[0].get(register.name, 0) for register in RAM}
        self.r = Registers(**values | {"dead_duty": 0})
        self._per_rad, self._cycle_s = description.axis[0].encoder.counts_per_rad, settings.cycle_s
        self._full_rad_s2, self._reading = settings.designs[0].acceleration_rad_s2, 0
        for _ in range(70):  # as a board idles before it is enabled
            self._cycle(0, running=False)
        if self.r.law in LINEAR_LAWS:  # and holds before it is told anything
            self._cycle(0, running=True)

    def _cycle(self, motion, running):
        control_cycle(self.r, Inputs(motion, 1800, running, running, False, False, False))

    def step(self, measured, target, speed=0, acceleration=0):
        r, reading = self.r, DISTANCE.one * measured * self._per_rad
        motion, self._reading = round(reading) - self._reading, round(reading)
        r.target = PATH_POSITION.encode(target * self._per_rad)
        r.velocity = PATH_RATE.encode(speed * self._per_rad * self._cycle_s)
        r.path_speed = mul(r.velocity >> 32, r.per_speed_unit, drop=8)
        r.path_current = UNIT.encode(acceleration / self._full_rad_s2)
        self._cycle(motion, running=True)
        return UNIT.decode(r.duty)


def floating(description):
    settings = settings_on(description)
    return Controller(description.axis[0], settings.designs[0], settings.cycle_s)


@dataclass
class Run:
    angle: np.ndarray
    speed: np.ndarray
    duty: np.ndarray


def close(
    description,
    controller,
    cycles,
    *,
    move=0,
    speed=0,
    acceleration=0,
    load=lambda _: 0,
    plant=None,
):
    """A controller round the file's linear machine, with the cycle of delay that a board has."""
    cycle_s = settings_on(description).cycle_s
    plant, duty, rows = plant or Drive(description.axis[0], cycle_s), 0, []
    for cycle in range(cycles):
        rows.append((plant.angle, plant.speed, duty))
        time_s = cycle * cycle_s
        target = move + (speed + acceleration * time_s / 2) * time_s
        following = controller.step(
            plant.angle, target, speed + acceleration * time_s, acceleration
        )
        plant.pulse(duty, load(cycle))
        duty = following
    return Run(*np.array(rows).T)
