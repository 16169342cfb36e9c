"""The fast board, as the host's link sees it."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...hdl.core import timing
from ...hdl.drive.modulators import Pwm
from ...hdl.engine.cluster import busy_clocks
from ...spec.build import Build
from ...spec.registers import STATE_WORDS
from ...spec.simulation.plant import Plant
from ..compiled import CompiledBoard, Opened
from ..plant.layout import pack
from .layout import RECORDS, Setup, Wiring, register_rules
from .library import board_library, program_address


class FastBoard(CompiledBoard):
    """A simulated board that works a control cycle at a time, and needs no Verilator.

    Its events are in order of time only within each kind, and it reports no `DEMAND`.
    """

    def _open(self, build: Build, plants: Sequence[Plant], keep_events: bool) -> Opened:
        library = board_library()
        setup = Setup(
            clocks_per_bit=build.clocks_per_bit,
            first_tick=build.first_tick,
            busy_clocks=busy_clocks(build),
            laws=sum(1 << law for law in build.laws),
            state_words=STATE_WORDS,
            keep_events=keep_events,
        )
        records = (np.array(setup, RECORDS["Setup"]), _wirings(build), _rules(build), pack(plants))
        return library, library.board_open(*(each.ctypes.data for each in records))


@functools.cache
def _rules(build: Build) -> NDArray[np.void]:
    return register_rules(build, timing(build))


def _wirings(build: Build) -> NDArray[np.void]:
    programs = [program for program in build.programs for _ in range(program.axes)]
    wirings = [
        Wiring(
            program=program_address(program),
            sensor=axis.sensor.spec.code,
            reversal=axis.sensor.spec.reversal.value,
            counts_per_line=axis.sensor.counts_per_line,
            has_halls=axis.has_halls,
            stage=axis.stage.spec.code,
            bipolar=axis.stage.is_bipolar,
            pwm_offset=timing(build).pwm_lag + Pwm.LATENCY,
        )
        for axis, program in zip(build.axes, programs, strict=True)
    ]
    return np.array(wirings, RECORDS["Wiring"])
