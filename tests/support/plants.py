"""Each way of solving the plant, run in an open loop."""

import ctypes
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vernier_servo.boards.plant import layout
from vernier_servo.boards.tools import toolchain
from vernier_servo.boards.tools.cache import cached
from vernier_servo.boards.tools.verilator import compiler
from vernier_servo.sim_models.plant.rig import Rig

CLOCK_HZ = 36_000_000
LONGEST_CLOCKS = 180  # 5 µs
SOLVERS = ("python", "clocks", "strides")  # the last two are the C++ plant's `step` and `advance`
_MOST_EDGES = 100_000


class Hold(NamedTuple):
    pins: int  # the axis's output
    seconds: float
    excitation: int = 0


class Run(NamedTuple):
    """The state after each hold, and a row of clock and pins for each change of the sensors."""

    angle: np.ndarray
    speed: np.ndarray
    current: np.ndarray
    charge: np.ndarray
    reading: np.ndarray
    edges: np.ndarray


def solve(solver, plant, holds):
    segments = [(each.pins, each.excitation, round(each.seconds * CLOCK_HZ)) for each in holds]
    if solver == "python":
        states, edges = _in_python(plant, segments)
    else:
        states, edges = _in_cpp(plant, segments, {"clocks": 0, "strides": LONGEST_CLOCKS}[solver])
    return Run(*np.transpose(states), np.array(edges))


def _in_python(plant, segments):
    rig, now, states, edges = Rig(plant, CLOCK_HZ), 0, [], []
    for pins, excitation, clocks in segments:
        rig.drive(now, pins)
        rig.encoder.excite(now, excitation)
        end, motor = now + clocks, rig.motor
        while now < end:
            now = min(now + LONGEST_CLOCKS, end)
            edges += rig.sense(now)
            rig.drive(now)
        states.append((motor.angle, motor.speed, motor.current, motor.charge, rig.convert()))
    return states, edges


def _in_cpp(plant, segments, longest):
    parameters, segments = layout.pack([plant]), np.array(segments, "i8")
    states, edges = np.empty((len(segments), 5)), np.empty((_MOST_EDGES, 2), "i8")
    found = _library().run(
        parameters.ctypes,
        ctypes.c_double(CLOCK_HZ),
        ctypes.c_int64(longest),
        ctypes.c_size_t(len(segments)),
        *(array.ctypes for array in (segments, states, edges)),
        ctypes.c_size_t(_MOST_EDGES),
    )
    return states, edges[:found]


@cache
def _library():
    source, header = Path(__file__).with_suffix(".cpp"), layout.header()

    def make(folder):
        (folder / layout.HEADER).write_text(header)
        flags = ["-std=c++17", "-O2", "-fPIC", "-shared", "-I.", f"-I{layout.SOURCES[0].parent}"]
        toolchain.run([*compiler(), *flags, str(source), "-o", "plant.so"], folder)

    return ctypes.CDLL(str(cached("plant", [source, header, *layout.SOURCES], make) / "plant.so"))
