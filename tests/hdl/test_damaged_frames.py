"""Damaged requests into the gateware's UART, while an axis holds its position."""

import random
from contextlib import closing

import pytest
from machines import axis, machine

from vernier_servo.boards.virtual.board import VirtualBoard
from vernier_servo.host import State
from vernier_servo.host.controller import Controller
from vernier_servo.spec.faults import Command
from vernier_servo.spec.protocol import slip
from vernier_servo.spec.protocol.frames import (
    HEADER_FIELDS,
    MAX_PACKET_BYTES,
    Code,
    Frame,
    FrameError,
)
from vernier_servo.spec.protocol.slip import BAUD, BITS_PER_BYTE, END, ESCAPE
from vernier_servo.spec.registers import AXIS
from vernier_servo.spec.simulation.events import Kind

BATCH = 500


def request(rng):
    """One that would show if it were carried out."""
    register, word = rng.choice(
        [("command", Command.DISABLE), ("position", rng.getrandbits(32)), ("dead_time", 0)]
    )
    return Frame(
        rng.getrandbits(HEADER_FIELDS["sequence"]),
        1,
        AXIS[register].address(0),
        Code.WRITE,
        (word,),
    )


def is_frame(packet):
    try:
        Frame.decode(packet)
    except FrameError:
        return False
    return True


def damaged(rng):
    """Some damage leaves a whole frame, as a doubled END does. That is drawn again."""
    packet = bytearray(slip.encode(request(rng).encode())[1:-1])
    place = rng.randrange(len(packet))
    match rng.randrange(7):
        case 0:
            packet[place] ^= 1 << rng.randrange(8)
        case 1:
            del packet[place]
        case 2:
            packet.insert(place, rng.choice((END, ESCAPE, rng.randrange(256))))
        case 3:
            del packet[:place]
        case 4:
            del packet[place:]
        case 5:
            packet[place : place + 4] = rng.randbytes(4)
        case 6:
            packet[place - 1], packet[place] = packet[place], packet[place - 1]
    data = bytes([*packet, END])
    if not packet or any(map(is_frame, slip.Decoder(MAX_PACKET_BYTES).feed(data))):
        return damaged(rng)
    return data


@pytest.mark.parametrize("frames", [2000, pytest.param(100_000, marks=pytest.mark.long)])
def test_damaged_frames_move_nothing(frames):
    rng, whole = random.Random(frames), machine(axis(sensor="quadrature"), watchdog_s=30)
    board = VirtualBoard.of(whole, keep_events=True)
    with closing(board):
        x = Controller(board, whole)["x"]
        x.enable()
        board.take_events()
        for _ in range(frames // BATCH):
            board.send(data := b"".join(damaged(rng) for _ in range(BATCH)))
            board.wait(len(data) * BITS_PER_BYTE / BAUD)
            kinds = {event.kind for event in board.take_events()}
            assert not kinds & {Kind.WRITE, Kind.HEARD, Kind.STATE, Kind.FAULT}
            assert (
                abs(board.take_samples()["angle"]).max() < 1 / whole.axis[0].encoder.counts_per_rad
            )
        assert board.receive() == b""
        x.disable()
        assert x.status().state is State.OFF
