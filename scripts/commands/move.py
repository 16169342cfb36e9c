"""`vservo move`."""

from typing import Annotated

import typer

from ...host import connect
from ...host.motion import Profile
from ...spec.errors import InputError
from ..cli.live import Port, axis_values, positions_after, report_axes, warning_of_ringing
from ..cli.output import AsJson, MachineFile, progress
from ..cli.quantities import IN_ANY_UNIT

GROUP = "Run"


def move(
    file: MachineFile,
    to: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=POSITION", help=f"{IN_ANY_UNIT} May repeat.")
    ] = None,
    by: Annotated[list[str] | None, typer.Option(metavar="AXIS=DISTANCE", help="Likewise.")] = None,
    profile: Annotated[Profile, typer.Option(help="The shape of the move.")] = Profile.S_CURVE,
    hold: Annotated[
        float, typer.Option(metavar="S", min=0, max=1e6, help="Stay on the target this long.")
    ] = 0,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Move axes along a straight line, and turn them off. With no AXIS=, all of them move."""
    if not to and not by:
        raise InputError("nowhere to move; give --to or --by")
    with connect(port, file) as controller, warning_of_ringing(controller):
        machine = controller.session.machine
        targets = axis_values("--to", to or (), machine)
        distances = axis_values("--by", by or (), machine)
        if both := targets.keys() & distances.keys():
            raise InputError(f"axis {min(both)} has both --to and --by; give one")
        targets |= positions_after(controller, distances)
        for name in targets:
            controller[name].enable()
        motion = controller.move(targets, profile=profile)
        with progress(f"Moving for {motion.duration_s:.3f} s"):
            controller.wait()
        controller.sleep(hold)
        controller.wait()
        report_axes(controller, as_json, duration_s=motion.duration_s)
