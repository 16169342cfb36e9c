"""The shared library that holds one build of the virtual board."""

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_int, c_size_t, c_uint, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from ...spec.build import AXIS_WORDS, Build
from ...spec.formats import ADC
from ...spec.protocol.frames import END
from ...spec.registers import STATE_WORDS
from ...spec.simulation.events import FIRST_HALL_BIT, SAMPLE_WORDS, Kind
from ...spec.simulation.plant import WOBBLE_HZ
from ...spec.stages import STAGE_PINS
from ..tools.cache import cached
from ..tools.verilator import TOP, compile_model, compiler, toolchain_inputs
from ..tools.verilog import gateware_inputs, to_verilog
from .testbed import LANE, Testbed

_HERE = Path(__file__).parent
_LIBRARY = "board.so"
_CONSTANTS = {
    "ADC_HIGHEST": ADC.highest,
    "AXIS_WORDS": AXIS_WORDS,
    "FIRST_HALL_BIT": FIRST_HALL_BIT,
    "FRAME_END": END,
    "LANE": LANE,
    "SAMPLE_WORDS": SAMPLE_WORDS,
    "STAGE_PINS": STAGE_PINS,
    "STATE_WORDS": STATE_WORDS,
    "WOBBLE_HZ": WOBBLE_HZ,
    **{f"KIND_{kind.name}": kind.value for kind in Kind},
}
# The result, and then the arguments, of each function in harness.cpp.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "open": (c_void_p, c_double, c_int, c_int, c_void_p, c_bool),
    "close": (None, c_void_p),
    "run": (c_uint64, c_void_p, c_uint64, c_bool),
    "send": (None, c_void_p, c_char_p, c_size_t),
    "set_load": (None, c_void_p, c_int, c_double, c_double),
    "schedule": (None, c_void_p, c_void_p, c_size_t),
    "pins": (c_uint, c_void_p, c_int),
    "shot_through": (c_bool, c_void_p),
    "take_received": (c_size_t, c_void_p, c_void_p),
    "take_samples": (c_size_t, c_void_p, c_void_p),
    "take_events": (c_size_t, c_void_p, c_void_p),
}


def load_library(build: Build) -> ctypes.CDLL:
    """Compiles it on first use."""

    def make(folder: Path) -> None:
        compiler()  # before the slow steps
        compile_model(
            to_verilog(Testbed(build), TOP),
            _HERE / "harness.cpp",
            folder / _LIBRARY,
            options=["-O3"],
            flags=[
                "-O2",
                "-fno-semantic-interposition",
                *(f"-D{name}={value}" for name, value in _CONSTANTS.items()),
            ],
            link=["-shared"],
        )

    ours = [_HERE / name for name in ("harness.cpp", "testbed.py", "library.py")]
    ours += sorted(_HERE.glob("*.h"))
    folder = cached("board", [build, *ours, *gateware_inputs(), *toolchain_inputs()], make)
    library = ctypes.CDLL(str(folder / _LIBRARY))
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, f"board_{name}")
        function.restype, function.argtypes = result, arguments
    return library
