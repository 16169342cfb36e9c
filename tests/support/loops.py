"""Closed loops on a simulated board, for the laws' tests."""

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
from vernier_servo.scripts.simulation.run import Load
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
