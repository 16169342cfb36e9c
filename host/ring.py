"""Boards in a fault ring: testing the ring, and relating their cycle counters by it.

A link's delay varies by many cycles, so reading two counters cannot relate them exactly. But every
board sees the ring open on the same tick, and its axes' `fault_cycle` then stops. The differences
between those are the differences between the counters, for as long as the ticks stay locked.
"""

from collections.abc import Sequence

from ..spec.build import LOCK_CYCLES
from ..spec.errors import InputError, ServoError
from ..spec.formats import INTEGER
from .link.device import REBUILD, BitstreamError
from .session import Session

_PASSING_CYCLES = 8  # for a change to go round the ring, with the leader's echo of it
_LOCKING_PERIODS = 6  # cycles for each clock of a period: the pull is 0.2 clock a cycle or more
_POLL_S = 0.005


class Ring:
    """The sessions of boards that are wired together. Messages number them from 1."""

    def __init__(self, sessions: Sequence[Session]) -> None:
        self._sessions = list(sessions)
        for number, session in enumerate(sessions, 1):
            built = session.board.build
            wanted = session.machine.build(built.clock_hz)
            if (built.follows_tick, built.fault_ring) != (wanted.follows_tick, wanted.fault_ring):
                raise BitstreamError(
                    f"board {number}: the bitstream is for other tick or fault pins; {REBUILD}"
                )
        self._leader = next(s for s in sessions if not s.board.build.follows_tick)
        for number, session in enumerate(sessions, 1):
            if (own := session.clock.cycle_s) != (leader := self._leader.clock.cycle_s):
                raise InputError(
                    f"board {number}: its clock makes a cycle of {own * 1e6:.4f} µs, and the "
                    f"leader's {leader * 1e6:.4f} µs; use a controller.rate_hz that divides both"
                )

    def offsets(self) -> list[int]:
        """Each board's number for a cycle, minus the first board's.

        It opens the ring for a moment, so every axis must be off, and without a fault.
        """
        self._await_lock()
        self._expect(
            is_open=False,
            cure="check the wire to its fault_in, and that every board of the ring is listed",
        )
        self._leader.device.write(None, {"ring_test": 1})
        try:
            self._expect(is_open=True, cure="its fault_in must come from another board's fault_out")
            opened = [self._opened_in(session) for session in self._sessions]
        finally:
            self._leader.device.write(None, {"ring_test": 0})
        self._wait(_PASSING_CYCLES)
        return [cycle - opened[0] for cycle in opened]

    def _await_lock(self) -> None:
        self._wait(LOCK_CYCLES + 1)  # a lock may be left over from before the period was set
        clock = self._leader.clock
        deadline = clock.now() + _LOCKING_PERIODS * self._leader.settings.board["period"]
        while number := self._first_without("tick_locked", 1):
            if clock.now() > deadline:
                raise ServoError(
                    f"board {number} does not lock to the leader's tick; check the wire from "
                    "tick_out to its tick_in, and the boards' common ground"
                )
            self._leader.sleep(_POLL_S)

    def _expect(self, *, is_open: bool, cure: str) -> None:
        self._wait(_PASSING_CYCLES)
        if number := self._first_without("ring_open", is_open):
            found = "closed when the leader opens it" if is_open else "open, with no fault"
            raise ServoError(f"board {number} finds the fault ring {found}; {cure}")

    def _first_without(self, name: str, value: int) -> int | None:
        """Of the boards whose register has another value, the first from the leader on."""
        count, start = len(self._sessions), self._sessions.index(self._leader)
        for index in ((start + step) % count for step in range(1, count + 1)):
            if self._sessions[index].device.read(None, name)[name] != value:
                return index + 1
        return None

    def _wait(self, cycles: int) -> None:
        self._leader.sleep(cycles * self._leader.clock.cycle_s)

    @staticmethod
    def _opened_in(session: Session) -> int:
        """As `BoardClock` counts."""
        raw, now = session.device.read(0, "fault_cycle")["fault_cycle"], session.clock.now()
        return now + INTEGER.wrap(raw - now)
