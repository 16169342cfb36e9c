"""`vservo tune`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ...spec.errors import InputError
from ...spec.laws import AxisTuning
from ...spec.machine.load import blaming, load_machine
from ...spec.machine.schema import Axis
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, report
from ..plots.style import save_axes
from ..simulation.run import settings_on

GROUP = "Simulate"

_LOWEST_HZ, _HIGHEST_HZ = 1e-3, 1e6


class LinearLaw(StrEnum):
    PD = "pd"
    PID = "pid"
    SPEED = "speed"


class Rule(StrEnum):
    APERIODIC = "aperiodic"
    DOUBLE_RATIOS = "double-ratios"
    SYMMETRICAL_OPTIMUM = "symmetrical-optimum"


def tune(
    file: MachineFile,
    law: Annotated[
        LinearLaw | None, typer.Option(help="By default the file's, if it is linear; else pid.")
    ] = None,
    rule: Annotated[
        Rule | None, typer.Option(help="In place of the file's rule and gains.")
    ] = None,
    bandwidth: Annotated[
        float | None, typer.Option(metavar="HZ", help="Aperiodic, with this bandwidth.")
    ] = None,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Derive a linear law's gains, print its bandwidth and margins, and draw tune.png."""
    from ..plots.tuning import TuningReport

    if bandwidth is not None and not _LOWEST_HZ <= bandwidth <= _HIGHEST_HZ:
        raise InputError(
            f"--bandwidth: {bandwidth:g} is out of range; use {_LOWEST_HZ:g} to {_HIGHEST_HZ:g}"
        )
    if bandwidth and rule not in (None, Rule.APERIODIC):
        raise InputError(f"--bandwidth: the rule {rule} sets its own; give one of the two")
    machine = load_machine(file)
    axes = [_with(axis, law, rule, bandwidth) for axis in machine.axis]
    with blaming(file):
        own = settings_on(machine) if not (rule or bandwidth) else None
        settings = settings_on(machine.model_copy(update={"axis": axes}))

    reports = [
        TuningReport(axis, design, settings.cycle_s)
        for axis, design in zip(axes, settings.designs, strict=True)
    ]
    path = make_folder(out) / "tune.png"
    save_axes(path, [one.draw for one in reports], height=5)

    figures, lines = [], []
    for axis, design, one in zip(machine.axis, (own or settings).designs, reports, strict=True):
        figures.append(one.figures | {"switching": _switching(design)})
        if axis.control.law == "switching" and not (law or rule or bandwidth):
            keys = ", ".join(f"{key} = {value:.5g}" for key, value in _switching(design).items())
            lines.append(f"{axis.name}: switching law, {keys}")
        lines += one.lines()
    report(as_json, {"axes": figures, "plot": path}, *lines, f"wrote {path}")


def _with(axis: Axis, law: LinearLaw | None, rule: Rule | None, bandwidth: float | None) -> Axis:
    """The options replace those of the file's keys that they would contradict."""
    control = axis.control
    chosen = law or (control.law if control.law in list(LinearLaw) else LinearLaw.PID)
    keys: dict[str, Any] = {"law": str(chosen)}
    if rule or bandwidth or chosen != control.law:
        keys |= {"tuning": rule and str(rule), "bandwidth_hz": bandwidth}
        keys |= dict.fromkeys(("kp", "ki", "kd"))
    if chosen != control.law:
        keys["proportional_ratio"] = None
    return axis.model_copy(update={"control": control.model_copy(update=keys)})


def _switching(design: AxisTuning) -> dict[str, float]:
    return {
        key: getattr(design, key) for key in ("observer_rad_s", "straight_rad_s", "look_ahead_s")
    }
