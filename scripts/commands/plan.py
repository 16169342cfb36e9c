"""`vservo plan`."""

from pathlib import Path
from typing import Any

from ...host.motion import PathState, TimeColumn, limits_for, plan_path, read_path
from ...spec.errors import InputError
from ...spec.machine.load import blaming, load_machine
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, progress, replacing, report
from ..cli.path_options import Linear, PathFile, Times
from ..cli.quantities import shown_unit
from ..plots.plan import PlanTrace
from ..plots.style import picture
from ..simulation.run import settings_on

GROUP = "Simulate"

_LONGEST_S = 86_400


def plan(
    file: MachineFile,
    path: PathFile,
    time: Times = TimeColumn.ABSOLUTE,
    linear: Linear = False,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Check a path against the limits, and write it as the gateware will step it, from 0."""
    machine = load_machine(file)
    with blaming(file):
        settings = settings_on(machine)
    limits = list(map(limits_for, machine.axis, settings.designs))
    files = {"plan": out / "plan.csv", "plot": out / "plan.png"}
    if files["plan"].resolve() == path.resolve():
        raise InputError(f"--out: {path} would be overwritten; use another folder")

    table = read_path(path, machine, time)
    starts = [PathState.at_rest(0)] * len(limits)
    planned = plan_path(limits, starts, table, settings.cycle_s, linear)
    if planned.duration_s > _LONGEST_S:
        raise InputError(f"{path}: lasts over {_LONGEST_S:,} s, too long to write out; split it")

    trace, units = PlanTrace(planned, limits), {x.name: shown_unit(x) for x in machine.axis}
    make_folder(out)
    with progress("Planning", planned.duration_s) as done, replacing(files["plan"]) as text:
        for time_s in trace.write(text):
            done(time_s)
    with picture(files["plot"], height=7) as figure:
        trace.draw(figure, units)

    figures = {
        "points": len(table),
        "duration_s": planned.duration_s,
        "lead_in_s": planned.lead_in_cycles * planned.cycle_s,
        "lead_out_s": planned.lead_out_cycles * planned.cycle_s,
        "peak_rows_per_s": trace.peak_segments_per_s,
    }
    axes: list[dict[str, Any]] = [
        {
            "axis": axis.name,
            "peak_speed_rad_s": speed,
            "speed_limit_rad_s": axis.speed_rad_s,
            "peak_acceleration_rad_s2": acceleration,
            "acceleration_limit_rad_s2": axis.acceleration_rad_s2,
        }
        for axis, (_, speed, acceleration) in zip(trace.limits, trace.peaks.tolist(), strict=True)
    ]
    report(
        as_json,
        {**figures, "axes": axes, **files},
        "{points:,} points in {duration_s:.3f} s, with a lead-in of {lead_in_s:.3f} s and a "
        "lead-out of {lead_out_s:.3f} s; up to {peak_rows_per_s:,} path segments a "
        "second".format(**figures),
        *(_describe_peaks(x, *units[x["axis"]]) for x in axes),
        f"wrote {files['plan']} and {files['plot']}",
    )


def _describe_peaks(peaks: dict[str, Any], unit: str, size_rad: float) -> str:
    def shown(*keys: str) -> str:
        return " of ".join(f"{peaks[key] / size_rad:.5g}" for key in keys)

    return (
        f"{peaks['axis']}: up to {shown('peak_speed_rad_s', 'speed_limit_rad_s')} {unit}/s, and "
        f"{shown('peak_acceleration_rad_s2', 'acceleration_limit_rad_s2')} {unit}/s²"
    )
