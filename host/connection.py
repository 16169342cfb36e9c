"""Opening a board."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from ..spec.machine import Machine
from ..spec.machine_file import load_machine
from ..spec.rig import Plant
from .controller import Controller
from .link import SerialTransport, Transport

VIRTUAL_PORT = "sim"


@contextmanager
def connect(port: str, machine: Machine | str | os.PathLike[str]) -> Iterator[Controller]:
    """Set a board up for `machine`, a machine file or its path.

    `port` is a serial port, or "sim" for a fresh virtual board. However the block ends, Ctrl-C
    included, every axis is stopped and turned off.
    """
    if not isinstance(machine, Machine):
        machine = load_machine(machine)
    with closing(_open(port, machine)) as transport:
        controller = Controller(transport, machine)
        try:
            yield controller
        finally:
            controller._close()


def _open(port: str, machine: Machine) -> Transport:
    if port != VIRTUAL_PORT:
        return SerialTransport(port)
    # Users of real boards need not wait for Amaranth to be imported.
    from ..boards.virtual.board import VirtualBoard, virtual_build

    plants = [Plant.of(axis) for axis in machine.axis]
    return VirtualBoard(virtual_build(machine), plants, keep_samples=False)
