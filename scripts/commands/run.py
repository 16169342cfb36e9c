"""`vservo run`."""

from ...host import connect
from ...host.motion import TimeColumn, read_path
from ...spec.machine.load import load_machine
from ..cli.live import Port, report_axes, warning_of_ringing
from ..cli.output import AsJson, MachineFile, progress
from ..cli.path_options import Linear, PathFile, Times

GROUP = "Run"


def run(
    file: MachineFile,
    path: PathFile,
    time: Times = TimeColumn.ABSOLUTE,
    linear: Linear = False,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Follow a path file, and turn the axes off."""
    table = read_path(path, load_machine(file), time)
    with connect(port, file) as controller, warning_of_ringing(controller):
        for name in table.positions_rad:
            controller[name].enable()
        motion = controller.follow(table, linear=linear)
        with progress(f"Following the path for {motion.duration_s:.3f} s"):
            controller.wait()
        report_axes(controller, as_json, duration_s=motion.duration_s)
