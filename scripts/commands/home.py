"""`vservo home`."""

from typing import Annotated

import typer

from ...host import connect, homing
from ...spec.errors import InputError
from ...spec.machine_file import blaming, load_machine
from ..console import AsJson, MachineFile, progress
from ..live import Port, report_axes

GROUP = "Run"


def home(
    file: MachineFile,
    axis: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="May repeat. By default all, in the file's order."),
    ] = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Find each axis's limit switch, its index or both, and set its position from them."""
    machine = load_machine(file)
    places = {described.name: place for place, described in enumerate(machine.axis)}
    for name in axis or ():
        if name not in places:
            raise InputError(f"--axis: there is no axis {name!r}; use one of {', '.join(places)}")
    with blaming(file):
        for name in axis or places:
            homing.marks(machine.axis[places[name]])

    with connect(port, machine) as controller:
        for name in axis or places:
            with progress(f"Homing {name}"):
                controller[name].home()
        report_axes(controller, as_json)
