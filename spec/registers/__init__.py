"""The register map. The gateware, the golden model, the host and docs/registers.md derive from it.

Public registers keep their address and meaning in every release. Private ones may move; the
`layout` register tells a host whether it agrees with the bitstream about them.
"""

import functools
import zlib

from ..build import Build, ProgramBuild, Timing
from ..protocol.buffers import queue_slots
from ..protocol.frames import PROTOCOL_VERSION
from . import adaptation, law, monitor, motion, sensing
from .board import BOARD
from .logic import LOGIC
from .model import RW, Block, R, packed
from .motion import MOTION_STATE
from .queue import QUEUE

__all__ = [
    "AXIS",
    "BOARD",
    "LOGIC",
    "MOTION_STATE",
    "PUBLIC_RAM",
    "QUEUE",
    "RAM",
    "SETTINGS",
    "STATE",
    "STATE_WORDS",
]

IDENTITY = int.from_bytes(b"VSRV", "little")

PUBLIC_RAM = Block(
    *MOTION_STATE, *sensing.PUBLIC, *law.PUBLIC, motion.START_CYCLE, *adaptation.PUBLIC
)
_GROUPS = (*motion.GROUPS, *sensing.GROUPS, *law.GROUPS, *monitor.GROUPS, *adaptation.GROUPS)
_PRIVATE_STATE = packed(PUBLIC_RAM.end, R, (row for group in _GROUPS for row in group.state))
LEARNT = packed(_PRIVATE_STATE.end, RW, (row for group in _GROUPS for row in group.learnt))

STATE = Block(*PUBLIC_RAM, *_PRIVATE_STATE, *LEARNT)  # what one cycle passes to the next
STATE_WORDS = STATE.end
SETTINGS = packed(STATE_WORDS, RW, (row for group in _GROUPS for row in group.settings))
RAM = Block(*STATE, *SETTINGS)
AXIS = Block(*RAM, *LOGIC, *QUEUE)
LAYOUT = zlib.crc32(" ".join(f"{r.offset} {r.name} {r.format}" for r in RAM).encode())


@functools.cache
def built_ram(program: ProgramBuild) -> Block:
    """The RAM registers that a program has. The others' words hold its temporaries."""
    absent = (group for group in _GROUPS if not group.is_in(program))
    names = {name for group in absent for name, _, _ in group.rows}
    return Block(*(register for register in RAM if register.name not in names))


def board_constants(build: Build, timing: Timing) -> dict[str, int]:
    """What the board's read-only registers hold."""
    return {
        "identity": IDENTITY,
        "protocol": PROTOCOL_VERSION,
        "layout": LAYOUT,
        "clock_hz": build.clock_hz,
        "axes": len(build.axes),
        **timing._asdict(),
        "queue_slots": queue_slots(len(build.axes)),
        "features": build.features,
    }
