"""`vservo status`."""

from ...host import FaultError, connect
from ..cli.live import Port, report_axes
from ..cli.output import AsJson, MachineFile

GROUP = "Run"


def status(file: MachineFile, port: Port = None, as_json: AsJson = False) -> None:
    """Show each axis's state and what it has learnt. It changes nothing, and exits 1 on a fault."""
    with connect(port, file, take_over=False) as controller:
        report_axes(controller, as_json, learnt=True)
        for name, axis in controller.items():
            if fault := axis.status().fault:
                raise FaultError(name, fault)
