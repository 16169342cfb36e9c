"""The responder and its serial transport. They leave out time, which is the core's to decide."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from ....spec.protocol import slip
from ....spec.protocol.frames import (
    ADDRESS_BITS,
    MAX_PACKET_BYTES,
    MAX_WORDS,
    Code,
    Frame,
    FrameError,
)


class Registers(Protocol):
    def accepts(self, address: int, word: int) -> bool: ...
    def read(self, address: int) -> int: ...


class Responder:
    """The responder, from packet to packet.

    It calls `heard()` for each good request, and `write(address, words)` for each new write.
    """

    def __init__(
        self,
        registers: Registers,
        heard: Callable[[], None],
        write: Callable[[int, Sequence[int]], None],
    ) -> None:
        self._registers = registers
        self._heard = heard
        self._write = write
        self._last_sequence: int | None = None

    def respond(self, packet: bytes) -> bytes | None:
        """The reply's packet, if the request gets one."""
        try:
            request = Frame.decode(packet)
        except FrameError:
            return None
        if request.code not in (Code.READ, Code.WRITE):
            return None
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


class SerialLink:
    """A responder behind the serial transport, from bytes to bytes."""

    def __init__(self, responder: Responder) -> None:
        self._responder = responder
        self._decoder = slip.Decoder(MAX_PACKET_BYTES)

    def receive(self, data: bytes) -> bytes:
        """The replies to the requests that `data` completes."""
        replies = map(self._responder.respond, self._decoder.feed(data))
        return b"".join(slip.encode(reply) for reply in replies if reply)
