"""The shared library that holds one build of the virtual board."""

import ctypes
from ctypes import c_bool, c_double, c_int, c_void_p
from pathlib import Path

from ...spec.build import AXIS_WORDS, Build
from ...spec.protocol.slip import END
from ...spec.registers import STATE_WORDS
from ...spec.simulation.events import Kind
from ..compiled import declare
from ..plant import layout
from ..tools.cache import cached
from ..tools.verilator import TOP, compile_model, compiler, toolchain_inputs
from ..tools.verilog import gateware_inputs, to_verilog
from .testbed import LANE, Testbed

_HERE = Path(__file__).parent
_LIBRARY = "board.so"
_CONSTANTS = {
    "AXIS_WORDS": AXIS_WORDS,
    "FRAME_END": END,
    "LANE": LANE,
    "STATE_WORDS": STATE_WORDS,
    **{f"KIND_{kind.name}": kind.value for kind in Kind},
}


def load_library(build: Build) -> ctypes.CDLL:
    """Compiles it on first use."""
    header = layout.header(_CONSTANTS)

    def make(folder: Path) -> None:
        compiler()  # before the slow steps
        (folder / layout.HEADER).write_text(header)
        compile_model(
            to_verilog(Testbed(build), TOP),
            _HERE / "harness.cpp",
            folder / _LIBRARY,
            options=["-O3"],
            flags=["-O2", "-fno-semantic-interposition", "-I."],
            link=["-shared"],
        )

    ours = [_HERE / name for name in ("harness.cpp", "testbed.py", "library.py")]
    inputs = [build, header, *ours, *layout.SOURCES, *gateware_inputs(), *toolchain_inputs()]
    folder = cached("board", inputs, make)
    return declare(ctypes.CDLL(str(folder / _LIBRARY)), c_double, c_int, c_int, c_void_p, c_bool)
