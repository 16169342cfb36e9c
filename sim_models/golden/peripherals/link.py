"""The link, from bytes to bytes. It leaves out time: the core decides when an access happens."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from ....spec.protocol.frames import ADDRESS_BITS, END, MAX_WORDS, Code, Frame, FrameError


class Registers(Protocol):
    def accepts(self, address: int, word: int) -> bool: ...
    def read(self, address: int) -> int: ...


class Link:
    """Calls `heard()` for each good request, and `write(address, words)` for each new write."""

    def __init__(
        self,
        registers: Registers,
        heard: Callable[[], None],
        write: Callable[[int, Sequence[int]], None],
    ) -> None:
        self._registers = registers
        self._heard = heard
        self._write = write
        self._partial = b""
        self._last_sequence: int | None = None

    def receive(self, data: bytes) -> bytes:
        """The replies to the requests that `data` completes."""
        *packets, self._partial = (self._partial + data).split(bytes([END]))
        return b"".join(map(self._answer, packets))

    def _answer(self, packet: bytes) -> bytes:
        try:
            request = Frame.decode(packet)
        except FrameError:
            return b""
        if request.code not in (Code.READ, Code.WRITE):
            return b""
        self._heard()
        repeated, self._last_sequence = request.sequence == self._last_sequence, request.sequence

        addresses = [(request.address + n) % (1 << ADDRESS_BITS) for n in range(request.count)]
        writing = request.code is Code.WRITE
        if (
            not 1 <= request.count <= MAX_WORDS
            or len(request.words) != (request.count if writing else 0)
            or not all(map(self._registers.accepts, addresses, request.words))
        ):
            return replace(request, code=Code.REFUSED, words=()).encode()
        if writing and not repeated:
            self._write(request.address, request.words)
        words = () if writing else tuple(map(self._registers.read, addresses))
        return replace(request, code=Code.DONE, words=words).encode()
