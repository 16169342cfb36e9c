"""Simulated boards, and short ways to run a job on them.

The engine is a `Simulator`'s name. A test of the gateware itself asks for "hdl".
"""

import math

import numpy as np

from vernier_servo.boards.compiled import virtual_build
from vernier_servo.boards.fast.board import FastBoard
from vernier_servo.boards.virtual.board import VirtualBoard
from vernier_servo.hdl.core import timing
from vernier_servo.host import Controller
from vernier_servo.scripts.simulation.run import Job, Simulation, Simulator
from vernier_servo.scripts.simulation.summary import Summariser
from vernier_servo.scripts.simulation.trace import to_trace
from vernier_servo.sim_models.model_board import ModelBoard
from vernier_servo.spec.simulation.plant import Plant

COUNT = math.tau / 2000  # of a 500-line sensor, in rad
PORTS = {"fast": "sim:fast", "hdl": "sim"}


def board_for(machine, engine="fast", **options):
    if engine != "model":
        return {"hdl": VirtualBoard, "fast": FastBoard}[engine].of(machine, **options)
    plants = [Plant.of(axis) for axis in machine.axis]
    return ModelBoard(build := virtual_build(machine), timing(build), plants)


def connected(machine, engine="fast", **options):
    """A board, and the host's controller on it."""
    board = board_for(machine, engine, **options)
    return board, Controller(board, machine)


def running(machine, engine="fast", **options):
    """A board and its controller, with every axis holding at 0."""
    board, controller = connected(machine, engine, **options)
    for axis in controller.values():
        axis.set_position(0)
        axis.enable()
        axis.step(0)
    controller.sleep(0.001)
    board.take_samples()
    return board, controller


def traces(board, machine):
    """Each axis's trace since the samples were last taken."""
    samples = board.take_samples()
    return [
        to_trace(samples[samples["axis"] == index], axis, 0, board.build.clock_hz)
        for index, axis in enumerate(machine.axis)
    ]


def simulate(machine, engine="fast", **job):
    """Each axis's summary and whole trace."""
    simulation = Simulation(machine, Job(**job), Simulator(engine))
    wholes = [np.concatenate(pieces) for pieces in zip(*simulation, strict=True)]
    summarisers = [Summariser(simulation, index) for index in range(len(wholes))]
    for summariser, trace in zip(summarisers, wholes, strict=True):
        summariser.add(trace)
    return [summariser.summary for summariser in summarisers], wholes
