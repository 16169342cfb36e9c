"""Transports, which carry whole packets to a board and back, and the one for a byte stream."""

import time
from collections import deque
from typing import Protocol, runtime_checkable

from ...spec.protocol import slip
from ...spec.protocol.frames import MAX_PACKET_BYTES
from .latency import LatencyWatch


class _Channel(Protocol):
    real_time: bool  # whether the board's time passes by itself

    def wait(self, seconds: float) -> None:
        """Let the board's time pass."""

    def close(self) -> None: ...


@runtime_checkable
class Transport(_Channel, Protocol):
    """A carrier of packets. It may lose, damage or delay any of them."""

    bytes_per_s: float  # its throughput, in each direction

    def send_packet(self, packet: bytes) -> None: ...

    def receive_packet(self) -> bytes | None:
        """The next packet, or None after a time-out."""


class ByteStream(_Channel, Protocol):
    """The host's end of a board's UART: a serial port, or a simulated board."""

    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """Bytes up to and including the next END, or what came before a time-out."""


Port = Transport | ByteStream


class SlipTransport:
    """The transport on a byte stream."""

    def __init__(self, stream: ByteStream, baud: int = slip.BAUD) -> None:
        self.bytes_per_s = baud / slip.BITS_PER_BYTE
        self.real_time = stream.real_time
        self._stream = stream
        self._decoder = slip.Decoder(MAX_PACKET_BYTES)
        self._packets: deque[bytes] = deque()
        self._latency = LatencyWatch()
        self._sent_at_s = 0.0  # when the last request will have left the wire

    def send_packet(self, packet: bytes) -> None:
        self._sent_at_s = time.monotonic() + len(packet) / self.bytes_per_s
        self._stream.send(slip.encode(packet))

    def receive_packet(self) -> bytes | None:
        if not self._packets:
            self._packets += self._decoder.feed(self._stream.receive())
        packet = self._packets.popleft() if self._packets else None
        if packet and self.real_time:
            self._latency.add(time.monotonic() - self._sent_at_s - len(packet) / self.bytes_per_s)
        return packet

    def wait(self, seconds: float) -> None:
        self._stream.wait(seconds)

    def close(self) -> None:
        self._stream.close()


def as_transport(port: Port, baud: int = slip.BAUD) -> Transport:
    return port if isinstance(port, Transport) else SlipTransport(port, baud)
