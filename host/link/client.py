"""Requests and replies over a byte stream, with retries that never repeat an action."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import serial

from ...spec.errors import ServoError
from ...spec.protocol.frames import BAUD, END, HEADER_FIELDS, MAX_WORDS, Code, Frame, FrameError

LONGEST_PACKET = 8 * (MAX_WORDS + 2) + 1  # bytes, with every one escaped

# Time-outs to sit through in each try. The first tries fit within the default watchdog; the last
# is for a busy computer.
_PATIENCE = (1, 1, 2, 8, 40)
_PACKETS_PER_TRY = 16  # noise or another device's chatter must not keep a request waiting for ever


class LinkError(ServoError):
    """The board cannot be reached."""


class RefusedError(ServoError):
    """The board refused a request, and did none of it."""


class Transport(Protocol):
    real_time: bool  # whether the board's time passes by itself

    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """Bytes up to and including the next END, or what came before a time-out."""

    def wait(self, seconds: float) -> None:
        """Let the board's time pass."""

    def close(self) -> None: ...


class SerialTransport:
    real_time = True
    _TIMEOUT_S = 0.04  # above a USB bridge's 16 ms

    def __init__(self, port: str) -> None:
        try:
            self._serial = serial.Serial(
                port, BAUD, timeout=self._TIMEOUT_S, write_timeout=1, exclusive=True
            )
        except (serial.SerialException, ValueError) as error:
            raise LinkError(f"cannot open {port}: {error}") from None
        # A USB bridge holds a short reply back for 16 ms, unless it is told not to.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self) -> bytes:
        return self._serial.read_until(bytes([END]), LONGEST_PACKET)

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._serial.close()


class Link:
    """A retry keeps its sequence number, so the board carries out a write at most once.

    The first request of a connection must be a read, which takes the board's memory of the last
    connection's number away.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._sequence = 0
        self._partial = b""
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
                self._transport.send(request.encode())
                reply = self._await_reply(request, patience if self._transport.real_time else 1)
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
            self._partial += self._transport.receive()
            if self._partial.endswith(bytes([END])):
                packet, self._partial = self._partial[:-1], b""
                with suppress(FrameError):
                    reply = Frame.decode(packet)
                    echo = replace(reply, code=request.code, words=request.words)
                    if reply.code >= Code.DONE and echo == request:
                        return reply
            elif not (time_outs := time_outs - 1):
                break
        self._partial = self._partial[-LONGEST_PACKET:]
        return None
