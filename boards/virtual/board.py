"""The virtual board, as the host's link sees it."""

from collections.abc import Sequence

from ...spec.build import Build
from ...spec.simulation.plant import Plant
from ..compiled import CompiledBoard, Opened
from ..plant.layout import pack
from .library import load_library


class VirtualBoard(CompiledBoard):
    """The gateware itself, a clock at a time."""

    def _open(self, build: Build, plants: Sequence[Plant], keep_events: bool) -> Opened:
        library, parameters = load_library(build), pack(plants)
        return library, library.board_open(
            build.clock_hz,
            build.clocks_per_bit,
            len(build.axes),
            parameters.ctypes.data,
            keep_events,
        )
