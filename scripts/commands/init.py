"""`vservo init`."""

from pathlib import Path
from typing import Annotated

import typer

from ...spec.build import MAX_AXES
from ...spec.errors import InputError
from ...spec.machine.load import parse_machine
from ..cli.output import replacing
from ..docs.machine_file import template

GROUP = "Build"

# A Pittman 9234 with a load of twice its rotor's inertia, and an ordinary encoder.
_EXAMPLE = {
    "motor.resistance": "3.65 ohm",
    "motor.inductance": "2.6 mH",
    "motor.torque_constant": "36.5 mNm/A",
    "motor.inertia": "180 g-cm^2",
    "motor.friction": "4.2 mNm",
    "drive.stage": "h-bridge",
    "drive.supply_v": 24,
    "drive.current_limit_a": 2,
    "encoder.kind": "quadrature",
    "encoder.lines": 500,
}


def init(
    file: Annotated[Path, typer.Argument(help="The file to make.")] = Path("machine.toml"),
    axes: Annotated[int, typer.Option(metavar="N", min=1, max=MAX_AXES, help="How many.")] = 1,
) -> None:
    """Write a machine file to start from, with every key explained."""
    if file.exists():
        raise InputError(f"{file}: is there already; give another name, or remove it")
    names = [axis.name for axis in parse_machine(template([_EXAMPLE] * axes)).axis]
    try:
        with replacing(file) as text:
            text.write(template([{"name": name, **_EXAMPLE} for name in names]))
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
    print(f"wrote {file}; put in your motor's values, and try `vservo simulate {file} --move 6.28`")
