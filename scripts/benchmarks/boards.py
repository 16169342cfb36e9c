"""What the gateware takes of each board, and how soon it answers."""

import functools
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...boards.bitstream import Report, TimingError, build_bitstream
from ...boards.virtual.board import VirtualBoard
from ...hdl.core import minimum_period
from ...host.controller import Controller
from ...spec.build import AXIS_WORDS, Sensor
from ...spec.errors import ToolError
from ...spec.registers import RAM
from ...spec.simulation.events import Kind
from ...spec.stages import Stage
from ..cli.output import note, progress
from . import motors
from .markdown import table

_SLOW_HZ = 5000  # a rate that any number of axes can meet on the virtual board


class Design(NamedTuple):
    board: str
    axes: int
    sensor: Sensor
    stage: Stage = Stage.H_BRIDGE

    def __str__(self) -> str:
        return f"{self.board}, {self.axes} × {self.sensor}, {self.stage}"


DESIGNS = (
    *(
        Design("icebreaker", n, kind)
        for n in (1, 2)
        for kind in (Sensor.VERNIER, Sensor.QUADRATURE)
    ),
    Design("ulx3s-25f", 1, Sensor.VERNIER),
    Design("ulx3s-25f", 8, Sensor.QUADRATURE, Stage.IN1_IN2),  # five pins an axis
)


@dataclass(frozen=True)
class Segment:
    """A design that the tools could not place has an `error`, and none of their figures."""

    design: str
    latency_clocks: list[int]  # by axis
    error: str = ""
    clock_hz: int = 0
    top_rate_hz: float = 0
    luts: int = 0
    luts_available: int = 0
    multipliers: int = 0
    rams: int = 0
    fmax_hz: Sequence[int] = ()  # by seed


def measure(design: Design, seeds: Sequence[int]) -> Segment:
    latencies = latency_clocks(design.axes)
    try:
        reports = [_place(design, seed) for seed in seeds]
    except ToolError as error:  # the other designs' builds, of minutes each, are still worth having
        note(f"{design}: {error}")
        return Segment(str(design), latencies, str(error))
    largest = max(reports, key=lambda report: report.luts)
    return Segment(
        str(design),
        latencies,
        clock_hz=largest.clock_hz,
        top_rate_hz=largest.clock_hz / minimum_period(design.axes),
        luts=largest.luts,
        luts_available=largest.luts_available,
        multipliers=largest.multipliers,
        rams=largest.rams,
        fmax_hz=[report.fmax_hz for report in reports],
    )


def _place(design: Design, seed: int) -> Report:
    machine = motors.machine(sensor=design.sensor, axes=design.axes, drive={"stage": design.stage})
    with progress(f"Placing {design}, seed {seed}"), tempfile.TemporaryDirectory() as out:
        try:
            return build_bitstream(design.board, machine, Path(out), seed=seed)
        except TimingError as error:
            return error.report


@functools.cache
def latency_clocks(axes: int) -> list[int]:
    """For each axis, the most clocks from a tick until its new width is stored, during a step.

    The schedule is static, so neither the sensor nor the clock's frequency changes them.
    """
    machine = motors.machine(rate_hz=_SLOW_HZ, axes=axes)
    with progress(f"Timing the control cycle of {axes} axes" if axes > 1 else "Timing one axis"):
        board = VirtualBoard.of(machine, keep_samples=False, keep_events=True)
    try:
        for axis in Controller(board, machine).values():
            axis.set_position(0)
            axis.enable()
            axis.step(0.1)
        board.wait(20 / _SLOW_HZ)
        events = list(board.take_events())
    finally:
        board.close()

    tick, latest = 0, dict[int, int]()
    for clock, kind, where, _ in events:
        index, offset = divmod(where, AXIS_WORDS)
        if kind == Kind.TICK:
            tick = clock
        elif kind == Kind.WORD and offset == RAM["width"].offset:
            latest[index] = max(latest.get(index, 0), clock + 1 - tick)  # a write takes its clock
    return [latest[index] for index in range(axes)]


def markdown(rows: Sequence[Segment]) -> str:
    def cells(row: Segment) -> list[str]:
        if row.error:
            return [row.design, "not placed", *[""] * 7]
        first, *_, last = 2 * [f"{n} ({n / row.clock_hz * 1e6:.2f} µs)" for n in row.latency_clocks]
        return [
            row.design,
            f"{row.luts:,} ({row.luts / row.luts_available:.0%})",
            str(row.multipliers),
            str(row.rams),
            f"{row.clock_hz / 1e6:g}",
            ", ".join(f"{fmax / 1e6:.1f}" for fmax in row.fmax_hz),
            f"{row.top_rate_hz / 1e3:.1f}",
            first,
            last,
        ]

    headings = ["design", "cells", "multipliers", "RAMs", "clock, MHz", "Fmax, MHz"]
    headings += ["top rate, kHz", "clocks to the first axis's width", "to the last's"]
    return table(headings, map(cells, rows))
