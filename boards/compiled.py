"""What the virtual board and the fast board share: a board in a shared library."""

import ctypes
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from ctypes import c_bool, c_char_p, c_double, c_int, c_size_t, c_uint, c_uint64, c_void_p
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..hdl.core import minimum_period
from ..spec.build import Build
from ..spec.errors import ServoError
from ..spec.machine.schema import Machine
from ..spec.protocol.ethernet import Peer
from ..spec.simulation.events import SAMPLE, Event, pin_changes
from ..spec.simulation.network import Datagram, can_reach, ethernet_of
from ..spec.simulation.plant import Plant
from .catalog import BOARDS
from .plant.layout import EVENT

_REPLY_TIMEOUT_BITS = 20_000  # 10 ms at the default baud rate
_CHUNK_CLOCKS = 1 << 20  # between chances for Python to take a Ctrl-C
_DATAGRAM = struct.Struct("<3Q")  # as `Outbox` has them
# The result, and then the arguments, of each function that both harnesses have.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "close": (None, c_void_p),
    "run": (c_uint64, c_void_p, c_uint64, c_bool),
    "send": (None, c_void_p, c_char_p, c_size_t),
    "send_datagram": (None, c_void_p, c_uint64, c_uint64, c_bool, c_char_p, c_size_t),
    "take_datagrams": (c_size_t, c_void_p, c_void_p),
    "set_load": (None, c_void_p, c_int, c_double, c_double),
    "schedule": (None, c_void_p, c_void_p, c_size_t),
    "pins": (c_uint, c_void_p, c_int),
    "shot_through": (c_bool, c_void_p),
    "take_received": (c_size_t, c_void_p, c_void_p),
    "take_samples": (c_size_t, c_void_p, c_void_p),
    "take_events": (c_size_t, c_void_p, c_void_p),
}

Opened: TypeAlias = tuple[ctypes.CDLL, int | None]  # a library, and the handle of a board in it


def declare(library: ctypes.CDLL, *opening: Any) -> ctypes.CDLL:
    """Give a harness's functions their types. `opening` are the arguments of its `board_open`."""
    for name, (result, *arguments) in (_FUNCTIONS | {"open": (c_void_p, *opening)}).items():
        function = getattr(library, f"board_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def virtual_build(machine: Machine) -> Build:
    """At the slowest of the boards' clocks that reaches the machine's rate, or else the fastest."""
    for clock_hz in sorted({board.clock_hz for board in BOARDS.values()}):
        build = machine.build(clock_hz)
        if round(clock_hz / machine.controller.rate_hz) >= minimum_period(build):
            break
    return build


class CompiledBoard(ABC):
    """Time passes only in `receive` and `wait`, so a run is the same every time.

    The samples and events that it is asked to keep pile up until they are taken.
    """

    real_time = False

    def __init__(
        self,
        build: Build,
        plants: Sequence[Plant],
        *,
        keep_samples: bool = True,
        keep_events: bool = False,
    ) -> None:
        if len(plants) != len(build.axes):
            raise ValueError(f"{len(build.axes)} axes need a plant each, not {len(plants)}")
        self.build, self.clock, self._keep_samples = build, 0, keep_samples
        self._library, self._board = self._open(build, plants, keep_events)
        self.first_pins = [self._library.board_pins(self._board, n) for n in range(len(plants))]

    @abstractmethod
    def _open(self, build: Build, plants: Sequence[Plant], keep_events: bool) -> Opened: ...

    @classmethod
    def of(cls, machine: Machine, **options: Any) -> Self:
        """The machine's gateware, wired to its rigs."""
        return cls(virtual_build(machine), [Plant.of(axis) for axis in machine.axis], **options)

    def send(self, data: bytes) -> None:
        self._library.board_send(self.handle, data, len(data))

    def receive(self) -> bytes:
        self._run(_REPLY_TIMEOUT_BITS * self.build.clocks_per_bit, until_frame_end=True)
        return self.take_received()

    def send_datagram(self, payload: bytes, peer: Peer) -> None:
        own, is_reachable = ethernet_of(self.build).peer, can_reach(self.build, peer)
        self._library.board_send_datagram(
            self.handle, int(peer), int(own), is_reachable, payload, len(payload)
        )

    def receive_datagrams(self, timeout_s: float = 0) -> list[Datagram]:
        end = self.clock + round(timeout_s * self.build.clock_hz)
        while not (records := self._take(self._library.board_take_datagrams)) and self.clock < end:
            self._run(min(end - self.clock, _CHUNK_CLOCKS), until_frame_end=True)
        datagrams, at = [], 0
        while at < len(records):
            clock, peer, size = _DATAGRAM.unpack_from(records, at)
            at += _DATAGRAM.size + size
            datagrams.append(Datagram(clock, Peer.from_int(peer), records[at - size : at]))
        return datagrams

    def wait(self, seconds: float) -> None:
        end = self.clock + round(seconds * self.build.clock_hz)
        while self.clock < end:
            self._run(min(end - self.clock, _CHUNK_CLOCKS), until_frame_end=False)

    def set_load(self, axis: int, load_nm: float, friction_nm: float) -> None:
        self._library.board_set_load(
            self.handle, range(len(self.build.axes))[axis], load_nm, friction_nm
        )

    def schedule_pins(self, changes: Iterable[Event]) -> None:
        """Each change is a level on one of `FREE_PINS`, from its clock on."""
        rows = np.array(pin_changes(changes, self.clock, len(self.build.axes)), EVENT)
        self._library.board_schedule(self.handle, rows.ctypes.data, len(rows))

    def take_received(self) -> bytes:
        return self._take(self._library.board_take_received)

    def take_samples(self) -> NDArray[np.void]:
        return np.frombuffer(self._take(self._library.board_take_samples), SAMPLE)

    def take_events(self) -> Iterator[Event]:
        events = np.frombuffer(self._take(self._library.board_take_events), EVENT)
        return map(Event._make, events.tolist())

    def close(self) -> None:
        self._library.board_close(self._board)
        self._board = None

    @property
    def handle(self) -> int:
        if self._board is None:
            raise ServoError("the virtual board is closed")
        return int(self._board)

    def _run(self, clocks: int, *, until_frame_end: bool) -> None:
        self.clock = self._library.board_run(self.handle, clocks, until_frame_end)
        if not self._keep_samples:
            self.take_samples()
        if self._library.board_shot_through(self.handle):
            raise ServoError(f"both gates of a leg were on together, before clock {self.clock}")

    def _take(self, function: Any) -> bytes:
        buffer = ctypes.create_string_buffer(function(self.handle, None))
        function(self.handle, buffer)
        return buffer.raw
