"""Axes that between them have every sensor, output form and optional part; and ways to
run them."""

import numpy as np
from machines import axis, machine

from vernier_servo.boards.virtual.board import VirtualBoard, virtual_build
from vernier_servo.hdl.core import minimum_period
from vernier_servo.host.controller import Controller
from vernier_servo.scripts.simulation import Engine, Job, Simulation
from vernier_servo.scripts.summary import Summariser
from vernier_servo.sim_models.model_board import ModelBoard
from vernier_servo.spec.rig import Plant

RATE_HZ = 16_000
BRUSHLESS = {"motor": {"pole_pairs": 4}, "drive": {"stage": "six-step"}}
UNEVEN = {"phase_error": 0.1, "duty_error": 0.1}

# Each group is one gateware build.
GROUPS = {
    "first": {
        "torque": axis(
            "re25",
            "quadrature",
            drive={"stage": "torque"},
            step_dir={"steps_per_turn": 2000},
            encoder={"edge_timing": False},
        ),
        "six-step": axis("pittman", "quadrature", **BRUSHLESS, rig=UNEVEN | {"jitter_ns": 200}),
        "in1-in2": axis(
            "re25",
            "quadrature",
            drive={"driver": "drv8871"},
            encoder={"index": True},
            faults={"limit_switches": "normally-open"},
        ),
        "pwm-dir": axis(
            "pittman",
            drive={"stage": "pwm-dir"},
            encoder={"kind": "interferometer", "reference_hz": 200e3},
        ),
    },
    "second": {
        "in-enable": axis(
            "pittman",
            drive={"driver": "ir2104"},
            encoder={"kind": "resolver", "lines": 2, "reference_hz": 10_000},
        ),
        "enable-dir": axis(
            "pittman", "quadrature", drive={"stage": "enable-dir", "dead_time_ns": 2000}
        ),
        "antiphase": axis(
            "pittman",
            "quadrature",
            drive={"stage": "antiphase", "max_duty": 0.97},
            current_sensor={"span_a": 45.5},
            rig={"current_offset_a": 0.3},
        ),
        "halls": axis("re40", "quadrature", **BRUSHLESS, encoder={"kind": "hall", "lines": 4}),
    },
}


def open_board(description, engine=Engine.MODEL, **options):
    """A simulated board, and the host's controller on it."""
    build, plants = virtual_build(description), [Plant.of(each) for each in description.axis]
    if engine is Engine.HDL:
        board = VirtualBoard(build, plants, **options)
    else:
        board = ModelBoard(build, minimum_period(len(plants)), plants)
    return board, Controller(board, description)


def simulate(*axes, engine=Engine.MODEL, rate_hz=20_000, **job):
    """Each axis's summary and trace."""
    simulation = Simulation(machine(*axes, rate_hz=rate_hz), Job(**job), engine)
    results = []
    for index, pieces in enumerate(zip(*simulation, strict=True)):
        summariser = Summariser(simulation, index)
        summariser.add(trace := np.concatenate(pieces))
        results.append((summariser.summary, trace))
    return results
