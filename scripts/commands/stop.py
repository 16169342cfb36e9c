"""`vservo stop`."""

from ...host import connect
from ..cli.live import Port, report_axes
from ..cli.output import AsJson, MachineFile

GROUP = "Run"


def stop(file: MachineFile, port: Port = None, as_json: AsJson = False) -> None:
    """Brake every axis, and turn it off."""
    with connect(port, file, take_over=False) as controller:
        controller.stop()
        report_axes(controller, as_json)
