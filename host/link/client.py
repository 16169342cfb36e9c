"""Requests and replies over any transport, with retries that never repeat an action."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...spec.errors import ServoError
from ...spec.protocol.frames import HEADER_FIELDS, Code, Frame, FrameError
from .transport import Port, as_transport

# Time-outs to sit through in each try. The first tries fit within the default watchdog; the last
# is for a busy computer.
_PATIENCE = (1, 1, 2, 8, 40)
_PACKETS_PER_TRY = 16  # noise or another device's chatter must not keep a request waiting for ever


class LinkError(ServoError):
    """The board cannot be reached."""


class RefusedError(ServoError):
    """The board refused a request, and did none of it."""


class Link:
    """The protocol's client, which reads and writes words by address.

    A retry keeps its sequence number, so the board carries out a write at most once. The first
    request of a connection must be a read, so that the board forgets the last connection's number.
    """

    def __init__(self, port: Port) -> None:
        self.transport = as_transport(port)
        self._sequence = 0
        self._lock = threading.Lock()

    def read(self, address: int, count: int) -> list[int]:
        with self._lock:
            return list(self._exchange(Code.READ, address, count, ()).words)

    def write(self, address: int, words: Sequence[int]) -> None:
        with self._lock:
            self._exchange(Code.WRITE, address, len(words), tuple(words))

    def _exchange(self, code: Code, address: int, count: int, words: tuple[int, ...]) -> Frame:
        self._sequence = (self._sequence + 1) % (1 << HEADER_FIELDS["sequence"])
        request = Frame(self._sequence, count, address, code, words)
        for patience in _PATIENCE:
            try:
                self.transport.send_packet(request.encode())
                reply = self._await_reply(request, patience if self.transport.real_time else 1)
            except OSError as error:
                raise LinkError(f"the port failed: {error}") from None
            if reply and reply.code is Code.REFUSED:
                raise RefusedError(
                    f"the board refused to {code.name.lower()} {count} word(s) at {address:#06x}"
                )
            if reply:
                return reply
        raise LinkError("no reply; is the board programmed, and on this port?")

    def _await_reply(self, request: Frame, time_outs: int) -> Frame | None:
        """Late replies to earlier requests, and damaged ones, are passed over."""
        for _ in range(_PACKETS_PER_TRY + time_outs):
            if (packet := self.transport.receive_packet()) is not None:
                with suppress(FrameError):
                    reply = Frame.decode(packet)
                    echo = replace(reply, code=request.code, words=request.words)
                    if reply.code >= Code.DONE and echo == request:
                        return reply
            elif not (time_outs := time_outs - 1):
                break
        return None
