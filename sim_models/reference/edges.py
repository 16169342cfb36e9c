"""Edge timing: the position within a count, from when the last edge came.

Count n spans (n − ½)·q to (n + ½)·q. The edges of a real sensor lie off those places, by offsets
o₀ to o₃ that repeat in every line. With v̂ the observer's speed and T the cycle, the position is

    x = (n − direction/2)·q + o_b + v̂·age       after an edge of kind b
    x = x + v̂·T, kept within the count          with none

An edge that ends a wait corrects the drift of that whole wait, which the observer would take for
one cycle's. So the fraction w of its innovation ν is taken back in the next cycle:

    w = min(stale rate · wait, MAX_STALE_WEIGHT)

With an edge in two cycles running, the shaft is steadier than the edges. Then ν is put down to the
offsets, by an LMS update that keeps their mean at zero:

    o_j ← o_j − μ·ν·(4·[j = b] − 1)
"""

from typing import NamedTuple

from ...spec.formats import COUNTS_PER_LINE
from ...spec.registers.sensing import MAX_STALE_WEIGHT
from .estimation import Observer
from .linear import clamp


class Edge(NamedTuple):
    """The last one before a tick."""

    direction: int  # 1 or −1
    kind: int  # which of a line's four
    age_s: float


class EdgeTiming:
    """Call `measure` at each tick, and give its result to the observer."""

    def __init__(
        self, observer: Observer, count_rad: float, cycle_s: float, stale_per_s: float, step: float
    ) -> None:
        """`step` is the LMS step size μ."""
        self.offsets = [0.0] * COUNTS_PER_LINE
        self._observer, self._count_rad, self._cycle_s = observer, count_rad, cycle_s
        self._stale_per_s, self._step = stale_per_s, step
        self._position = self._waited_s = self._taken_back = 0.0

    def measure(self, count: int, edge: Edge | None) -> float:
        observer, middle, half = self._observer, count * self._count_rad, self._count_rad / 2
        observer.position += self._taken_back
        if edge is None:
            coasted = self._position + observer.speed * self._cycle_s
            self._position = middle + clamp(coasted - middle, half)
            self._waited_s += self._cycle_s
            self._taken_back = 0
            return self._position

        place = middle - edge.direction * half + self.offsets[edge.kind]
        self._position = place + observer.speed * edge.age_s
        innovation = self._position - observer.position
        self._taken_back = innovation * min(self._stale_per_s * self._waited_s, MAX_STALE_WEIGHT)
        if not self._waited_s:
            for kind in range(COUNTS_PER_LINE):
                weight = COUNTS_PER_LINE * (kind == edge.kind) - 1
                self.offsets[kind] -= self._step * innovation * weight
        self._waited_s = 0
        return self._position
