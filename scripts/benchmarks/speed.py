"""How fast the simulators run one axis, and what `vservo simulate` takes. Times are CPU times."""

import json
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import tomlkit
from amaranth.sim import Simulator

from ...boards.compiled import CompiledBoard, virtual_build
from ...boards.fast.board import FastBoard
from ...boards.tools.toolchain import require, run
from ...boards.virtual.board import VirtualBoard
from ...boards.virtual.testbed import Testbed
from ...host.controller import Controller
from ...spec.build import Build
from ...spec.machine.schema import Machine
from .. import main
from ..cli.output import progress
from . import motors
from .markdown import table

AMARANTH, VIRTUAL, FAST = "Amaranth's simulator", "the virtual board", "the fast board"
DURATION_S = 0.5
GROWTH = 10

_SPEED_RAD_S = 20
_AMARANTH_CYCLES, _BOARD_CYCLES = 3, 1500
_FAST_ROUNDS = 100  # of those cycles, so that both boards are timed for long enough

# A process starts with its parent's peak memory as its own, so a small one goes in between.
_METER = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
if not code:
    print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(code)
"""


@dataclass(frozen=True)
class Usage:
    duration_s: float
    cpu_s: float
    peak_bytes: int
    trace_bytes: int


@dataclass(frozen=True)
class Speeds:
    clocks_per_s: dict[str, float]
    simulate: list[Usage]
    fast_to_virtual: float  # the ratio of their speeds


def measure(duration_s: float) -> Speeds:
    require("cocotb")
    machine = motors.machine()
    build = virtual_build(machine)
    with progress("Timing the simulators"):
        asleep, awake = _cocotb()
        rates = {
            AMARANTH: _amaranth(build, build.clock_hz / machine.controller.rate_hz),
            "cocotb, Python wakes at each clock": awake,
            "cocotb, Python sleeps": asleep,
            VIRTUAL: _closed_loop(VirtualBoard.of(machine), machine, rounds=1),
            FAST: _closed_loop(FastBoard.of(machine), machine, rounds=_FAST_ROUNDS),
        }
    return Speeds(
        rates, [usage(duration_s), usage(GROWTH * duration_s)], rates[FAST] / rates[VIRTUAL]
    )


def _amaranth(build: Build, period_clocks: float) -> float:
    """Over whole control cycles, after the RAM has been cleared."""
    simulator, clocks = Simulator(Testbed(build)), _AMARANTH_CYCLES * period_clocks
    simulator.add_clock(1 / build.clock_hz)
    simulator.run_until(build.first_tick / build.clock_hz)
    start = time.process_time()
    simulator.run_until((build.first_tick + clocks) / build.clock_hz)
    return clocks / (time.process_time() - start)


def _cocotb() -> list[float]:
    from ...cocotb_tests import runner  # not every platform has cocotb

    with tempfile.TemporaryDirectory() as scratch:
        (case,) = runner.cases("speed")
        runner.run(case, Path(scratch), flavour=runner.Flavour(optimisation=2))
        return list(json.loads(Path(scratch, runner.load(case.bench).RESULT).read_text()))


def _closed_loop(board: CompiledBoard, machine: Machine, rounds: int) -> float:
    """With the motor turning. The host feeds the watchdog and takes the samples in each round."""
    try:
        controller = Controller(board, machine)
        (axis,) = controller.values()
        axis.enable()
        axis.step_speed(_SPEED_RAD_S)
        first, start = board.clock, time.process_time()
        for _ in range(rounds):
            controller.sleep(_BOARD_CYCLES / machine.controller.rate_hz)
            board.take_samples()
        return (board.clock - first) / (time.process_time() - start)
    finally:
        board.close()


def usage(duration_s: float) -> Usage:
    """Of the whole command, from its start to its plot."""
    with progress(f"Simulating {duration_s:g} s"), tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "machine.toml").write_text(tomlkit.dumps(motors.tables()))
        command = [sys.executable, "-m", main.__name__, "simulate", "machine.toml", "--out", "."]
        command += ["--speed", str(_SPEED_RAD_S), "--duration", str(duration_s)]
        *_, cpu_s, peak = run([sys.executable, "-c", _METER, *command], folder).split()
        return Usage(duration_s, float(cpu_s), int(peak), (folder / "trace.csv").stat().st_size)


def markdown(speeds: Speeds) -> str:
    base = speeds.clocks_per_s[AMARANTH]
    rates = [
        [name, f"{float(f'{rate:.3g}'):,.0f}", f"{rate / base:,.0f}×"]
        for name, rate in speeds.clocks_per_s.items()
    ]
    runs = [
        [
            f"{each.duration_s:g}",
            f"{each.cpu_s:.1f}",
            *(f"{size / 1e6:.1f}" for size in (each.peak_bytes, each.trace_bytes)),
        ]
        for each in speeds.simulate
    ]
    first = table(["simulator", "clocks per CPU second", "over Amaranth's"], rates)
    second = table(["simulated, s", "CPU time, s", "peak memory, MB", "trace.csv, MB"], runs)
    ratio = f"The fast board is {speeds.fast_to_virtual:,.0f} times as fast as the virtual board."
    return f"{first}\n\n{ratio}\n\n{second}"
