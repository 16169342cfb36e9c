"""`vservo home`."""

from ...host import connect, homing
from ...spec.machine.load import blaming, load_machine
from ..cli.live import AxisNames, Port, chosen_axes, report_axes
from ..cli.output import AsJson, MachineFile, progress

GROUP = "Run"


def home(
    file: MachineFile,
    axis: AxisNames = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Find each axis's limit switch, its index or both, and set its position from them."""
    machine = load_machine(file)
    places = chosen_axes(machine, axis or list(machine.motors))
    with blaming(file):
        for name in machine.for_motors(places):
            homing.marks(next(each for each in machine.axis if each.name == name))

    with connect(port, machine) as controller:
        for name in places:
            with progress(f"Homing {name}"):
                controller[name].home()
        report_axes(controller, as_json)
