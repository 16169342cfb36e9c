"""`vservo check`."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Thread

from ...host import Controller, connect
from ...host.check import Checklist, Finding, Stroke, Task, User, Verdict
from ...host.connection import FAST_PORT, SIMULATED_PORTS
from ...spec.errors import InputError, ServoError
from ...spec.machine.load import blaming, load_machine
from ...spec.machine.schema import Machine
from ..cli.live import Port
from ..cli.output import AsJson, MachineFile, note, report

GROUP = "Run"


def check(file: MachineFile, port: Port = None, as_json: AsJson = False) -> None:
    """Test the link, the emergency stop, the limits and the sensors, with no motor supply."""
    machine, findings = load_machine(file), []
    with _open(port or os.environ.get("VSERVO_PORT"), file, machine) as (controller, user):
        for finding in Checklist(controller.session, user):
            findings.append(finding)
            if not as_json:
                print(f"{finding.verdict:8}{_describe(finding)}", flush=True)
    failures = [finding for finding in findings if finding.verdict is Verdict.FAIL]
    summary = {"passed": not failures, "checks": [finding._asdict() for finding in findings]}
    report(as_json, summary, f"{len(failures) or 'none'} of {len(findings)} checks failed")
    if failures:
        raise ServoError(". ".join(map(_describe, failures)))


def _describe(finding: Finding) -> str:
    return f"axis {finding.axis}: {finding.message}" if finding.axis else finding.message


class Prompter:
    """The user at the terminal, who presses Enter after each task."""

    def __init__(self, machine: Machine) -> None:
        self._axes = machine.axis
        self._line: Future[str] = Future()

    def begin(self, task: Task, axis: int | None) -> None:
        text = task.value
        if axis is not None:
            own = self._axes[axis]
            text = f"Axis {own.name}: {text.format(stroke=Stroke.of(own).name)}"
        note(f"{text}. Then press Enter.")
        self._line = line = Future[str]()
        Thread(target=lambda: line.set_result(sys.stdin.readline()), daemon=True).start()

    def is_done(self) -> bool:
        if self._line.done() and not self._line.result():
            raise InputError("the input has ended; run `vservo check` at a terminal")
        return self._line.done()


@contextmanager
def _open(port: str | None, file: Path, machine: Machine) -> Iterator[tuple[Controller, User]]:
    if port not in SIMULATED_PORTS:
        note("Keep the motor's supply off. No axis will be enabled.")
        with connect(port, file) as controller:
            yield controller, Prompter(machine)
        return
    # Users of real boards need not wait for Amaranth to be imported.
    from ...boards.compiled import virtual_build
    from ...boards.fast.board import FastBoard
    from ...boards.virtual.board import VirtualBoard
    from ..simulation.user import SimulatedUser, plants_in_hand

    note("A simulated user works the stop, the switches and the shafts.")
    kind, plants = FastBoard if port == FAST_PORT else VirtualBoard, plants_in_hand(machine)
    with closing(kind(virtual_build(machine), plants, keep_samples=False)) as board:
        with blaming(file):
            controller = Controller(board, machine)
        yield controller, SimulatedUser(board, machine)
