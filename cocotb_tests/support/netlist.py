"""What the benches of the synthesised core share: its design, and a run through all its cells."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cocotb
import numpy as np

from ...boards.tools.netlist import Synthesised
from ...boards.virtual.testbed import Testbed
from ...spec.faults import Fault
from ...spec.protocol.buffers import SCOPE, SCOPE_RING
from ...spec.simulation.events import Kind
from .board import CLOCK_HZ, Observed, machine
from .fault_bench import FaultBench

BUILD = machine().build(CLOCK_HZ)
COUNT = math.tau / 2000


def design_from(synthesise: Callable[[Any], Path]) -> Any:
    def design() -> Observed:
        return Observed(Synthesised(Testbed), len(BUILD.axes))

    vars(design)["library"] = lambda: synthesise(Testbed(BUILD))
    return design


def count_cells(design: Any) -> dict[str, int]:
    report = design.library().with_name("cells.txt").read_text()
    return {cell: int(count) for count, cell in re.findall(r"(?m)^ +(\d+) +(\w+)$", report)}


async def exercise(dut: Any) -> None:
    """Both signs of every product, a hand-over of the vernier, a load, the buffer RAM, a fault."""
    board = await FaultBench(dut).run()
    for rig, axis, target in zip(board.rigs, board.axes, (-3, 0.5), strict=True):
        rig.motor.load_nm = 0.005
        await board.host(axis.step, target)
    await board.wait_for(lambda: board.checker.model.axes[0].feedback.on_absolute)
    await board.port.sleep(0.025)
    _assert_at(board, -3, 0.5)

    await board.host(_record_a_queued_move, board, {"x": -2.8, "y": 0.3})
    _assert_at(board, -2.8, 0.3)

    board.drive(Kind.EMERGENCY_STOP, 0, 1)
    assert (await board.fault_timing(0, Fault.EMERGENCY_STOP)).off <= 4
    cocotb.log.info(f"{board.checker.cycles} cycles, {board.checker.mismatches} mismatches")


def _assert_at(board: FaultBench, *angles_rad: float) -> None:
    for rig, angle in zip(board.rigs, angles_rad, strict=True):
        assert abs(rig.motor.angle - angle) < 2 * COUNT


def _record_a_queued_move(board: FaultBench, targets_rad: dict[str, float]) -> None:
    """The checker holds each segment to the model. The capture is held to the model's here."""
    controller, names = board.controller, [f"{name}.target_rad" for name in targets_rad]
    before = [axis.status() for axis in board.axes]
    controller.move(targets_rad)
    controller.scope.start(names, 0.03, every=20)
    controller.wait()
    capture = controller.scope.read()
    for name, start, end in zip(names, before, targets_rad.values(), strict=True):
        origin = start.position_rad - start.error_rad
        progress = (capture[name] - origin) / (end - origin)
        assert np.all(np.diff(progress) >= 0) and len(set(progress)) > 5, progress
        assert progress[0] < 0.1 and abs(progress[-1] - 1) < 1e-4, progress

    head = controller.session.device.read(None, "scope_head")["scope_head"]
    end = SCOPE_RING.index(SCOPE[head])
    latest = SCOPE_RING[max(end - 120, 0) : end]
    words = controller.session.device.read_words(latest)
    assert any(words) and words == [board.checker.model.read(address) for address in latest]
