"""What the commands that talk to a board share."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import typer

from ...host import Controller
from ...spec.errors import InputError
from ...spec.faults import ADVICE
from ...spec.machine.schema import Machine
from .output import report

Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help='A serial port, or "sim". By default $VSERVO_PORT, or found by its USB id.',
    ),
]


AxisNames = Annotated[
    list[str] | None,
    typer.Option("--axis", metavar="NAME", help="May repeat. By default all, in the file's order."),
]


def chosen_axes(machine: Machine, names: Sequence[str] | None) -> dict[str, int]:
    """The place in the file of each axis that `--axis` names."""
    places = {axis.name: place for place, axis in enumerate(machine.axis)}
    for name in names or ():
        _check_name("--axis", name, places)
    return {name: places[name] for name in names or places}


def _check_name(option: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise InputError(f"{option}: there is no axis {name!r}; use one of {', '.join(names)}")


def axis_values(option: str, texts: Iterable[str], names: Iterable[str]) -> dict[str, float]:
    """From texts such as "x=1.5". A number alone is for every axis."""
    names = list(names)
    values: dict[str, float] = {}
    for text in texts:
        name, named, number = text.rpartition("=")
        if named:
            _check_name(option, name, names)
        try:
            values |= dict.fromkeys([name] if named else names, float(number))
        except ValueError:
            raise InputError(f"{option}: {text!r} is not RAD or AXIS=RAD, as in x=6.28") from None
    return values


def report_axes(controller: Controller, as_json: bool, **more: Any) -> None:
    axes, lines = [], []
    for name, axis in controller.items():
        status = axis.status()
        state, fault = status.state.name.lower(), status.fault
        axes.append({"axis": name, **asdict(status), "state": state, "fault": fault.label})
        lines.append(
            f"{name}: {state} at {status.position_rad:.6f} rad, {status.speed_rad_s:.2f} rad/s, "
            f"{status.current_a:.2f} A"
        )
        if fault:
            lines.append(f"  fault {fault.label} in cycle {status.fault_cycle}: {ADVICE[fault]}")
    report(as_json, {"axes": axes, **more}, *lines)
