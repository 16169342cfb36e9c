"""The virtual board behind a pseudo-terminal, where any program can open it as a serial port."""

import os
import select
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..compiled import CompiledBoard

_CHUNK = 4096  # bytes
_SLICE_S = 100e-6  # of the board's time, between two looks at the terminal


@contextmanager
def terminal() -> Iterator[tuple[int, str]]:
    """The board's end, and the port's name. Clients may come and go."""
    ours, theirs = os.openpty()
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


def serve(board: CompiledBoard, end: int) -> NoReturn:
    """The board's time runs as fast as this computer allows, and never ahead of real time."""
    started = time.monotonic()
    while True:
        ahead_s = board.clock / board.build.clock_hz - (time.monotonic() - started)
        if select.select([end], [], [], max(ahead_s, 0))[0]:
            board.send(os.read(end, _CHUNK))
        board.wait(_SLICE_S)
        # As on a real port, what nobody reads is lost.
        with suppress(BlockingIOError):
            os.write(end, board.take_received())
