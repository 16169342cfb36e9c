"""`vservo demo`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...host import BitstreamError, Controller, Trigger, connect
from ...host.connection import VIRTUAL_PORT
from ...spec.errors import ServoError
from ...spec.machine.load import load_machine
from ...spec.machine.schema import Machine
from ..cli.output import AsJson, OutFolder, make_folder, report
from ..plots.scope import USUAL, save_record
from ..simulation.run import Job, Load, Simulation, Simulator
from ..simulation.summary import describe
from .compare import describe_comparison, raise_mismatch, run_comparison
from .simulate import raise_first_fault, record

GROUP = "Simulate"

DEMO_MACHINE = Path(__file__).parent.parent / "demo.toml"
_LOAD = Load(time_s=0.055, torque_nm=0.0175)  # 30 % of the peak torque
_JOB = Job(move_rad=math.tau, loads=[_LOAD], duration_s=0.075)
_COMPARED_CYCLES = 4000


def demo(
    port: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Use a board from `vservo build --emulate-motor`."),
    ] = None,
    out: OutFolder = Path("out/demo"),
    as_json: AsJson = False,
) -> None:
    """Move a motor on the virtual board, compare it with the golden model, and plot it."""
    machine = load_machine(DEMO_MACHINE)
    if port not in (None, VIRTUAL_PORT):
        with connect(port, machine, take_over=False) as watched:
            if not watched.session.board.emulated:  # a real motor must not get these settings
                raise BitstreamError("the board emulates no motor; build it with --emulate-motor")
        with connect(port, machine) as controller:
            _on_a_board(controller, machine, make_folder(out), as_json)
        return
    (summary,) = record(Simulation(machine, _JOB, Simulator.HDL), make_folder(out))
    result = run_comparison(machine, seed=1, cycles=_COMPARED_CYCLES)
    paths = {"trace": out / "trace.csv", "plot": out / "plot.png"}
    report(
        as_json,
        {**asdict(summary), "cycles": result.cycles, "mismatches": result.mismatches, **paths},
        "A maxon RE 25 with a 500-line time vernier, on the simulated gateware:",
        f"one turn, and then {_LOAD.torque_nm * 1e3:g} mNm of load at {_LOAD.time_s * 1e3:g} ms.",
        describe(summary),
        f"gateware against golden model: {describe_comparison(result)}",
        f"wrote {paths['trace']} and {paths['plot']}",
    )
    raise_first_fault([summary])
    raise_mismatch(result)
    if summary.settling_time_s is None:
        raise ServoError("the shaft did not settle")


def _on_a_board(controller: Controller, machine: Machine, out: Path, as_json: bool) -> None:
    """The same turn, as the board's own scope sees it."""
    (axis,) = controller.values()
    axis.set_position(0)
    axis.enable()
    controller.scope.start(USUAL, _LOAD.time_s, trigger=Trigger("error_rad", -1, falling=True))
    axis.step(math.tau)
    axis.wait()
    found = controller.scope.read()
    paths = {"trace": out / "scope.csv", "plot": out / "scope.png"}
    save_record([found], *paths.values())
    count_rad = 1 / machine.axis[0].encoder.counts_per_rad
    settling_s = float(found["time_s"][abs(found["error_rad"]) > count_rad][-1])
    report(
        as_json,
        {"axis": axis.name, "settling_time_s": settling_s, **paths},
        f"The emulated RE 25 made one turn, to within a count, in {settling_s * 1e3:.2f} ms.",
        f"wrote {paths['trace']} and {paths['plot']}",
    )
