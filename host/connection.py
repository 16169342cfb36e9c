"""Opening a board."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress

from ..spec.errors import ServoError
from ..spec.machine.load import blaming, load_machine
from ..spec.machine.schema import Machine
from .controller import Controller
from .link.serial import SerialPort, find_port
from .link.transport import Port

VIRTUAL_PORT, FAST_PORT = "sim", "sim:fast"
SIMULATED_PORTS = (VIRTUAL_PORT, FAST_PORT)


@contextmanager
def connect(
    port: str | None, machine: Machine | str | os.PathLike[str], *, take_over: bool = True
) -> Iterator[Controller]:
    """Set a board up for `machine`, a machine file or its path.

    `port` is a serial port, "sim" for a fresh virtual board, or "sim:fast" for one that keeps up
    with real time. With None it is $VSERVO_PORT, or is found by its USB id.

    Axes that were left moving are stopped first; their positions and faults are kept. However the
    block ends, Ctrl-C included, every axis is stopped and turned off. With `take_over` false none
    of that is done, so that a board that is running by itself can be watched. Such a
    connection sends nothing unasked, until it enables an axis or gives one a setpoint.
    """
    file = None if isinstance(machine, Machine) else machine
    machine = machine if isinstance(machine, Machine) else load_machine(machine)
    port = port or os.environ.get("VSERVO_PORT") or find_port()
    take_over = take_over or port in SIMULATED_PORTS
    with closing(_open(port, machine)) as opened:
        with blaming(file) if file else nullcontext():
            controller = Controller(opened, machine, take_over=take_over)
        try:
            yield controller
        finally:
            controller.session.close()
            if take_over:
                # If the link is lost or the stop is interrupted, the watchdog does the stopping.
                with suppress(ServoError):
                    controller.stop()


def _open(port: str, machine: Machine) -> Port:
    if port not in SIMULATED_PORTS:
        return SerialPort(port, machine.controller.baud, machine.controller.frame_words)
    # Users of real boards need not wait for Amaranth to be imported.
    from ..boards.fast.board import FastBoard
    from ..boards.virtual.board import VirtualBoard

    return (FastBoard if port == FAST_PORT else VirtualBoard).of(machine, keep_samples=False)
