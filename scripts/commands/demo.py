"""`vservo demo`."""

import math
from dataclasses import asdict
from pathlib import Path

from ...spec.errors import ServoError
from ...spec.machine_file import load_machine
from ..console import AsJson, OutFolder, make_folder, report
from ..simulation import Engine, Job, Load, Simulation
from ..summary import describe
from .compare import describe_comparison, raise_mismatch, run_comparison
from .simulate import raise_first_fault, record

GROUP = "Simulate"

DEMO_MACHINE = Path(__file__).parent.parent / "demo.toml"
_LOAD = Load(time_s=0.055, torque_nm=0.0175)  # 30 % of the peak torque
_JOB = Job(move_rad=math.tau, loads=[_LOAD], duration_s=0.075)
_COMPARED_CYCLES = 4000


def demo(out: OutFolder = Path("out/demo"), as_json: AsJson = False) -> None:
    """Move a motor on the virtual board, compare it with the golden model, and plot it."""
    machine = load_machine(DEMO_MACHINE)
    (summary,) = record(Simulation(machine, _JOB, Engine.HDL), make_folder(out))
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
