"""`vservo clear`."""

from ...host import connect
from ..cli.live import Port, report_axes
from ..cli.output import AsJson, MachineFile

GROUP = "Run"


def clear(file: MachineFile, port: Port = None, as_json: AsJson = False) -> None:
    """Forget latched faults. The axes stay off until they are next enabled."""
    with connect(port, file, take_over=False) as controller:
        controller.clear()
        report_axes(controller, as_json)
