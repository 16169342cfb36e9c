"""The path's registers."""

from collections.abc import Iterator

from .figure import LINES, RATE, RESOLVED, Basis, Derived, setting


def derive_motion(basis: Basis) -> Iterator[Derived]:
    counts = basis.counts_per_speed
    yield setting("speed_unit", counts, LINES, RATE, least=RESOLVED)
    yield setting("per_speed_unit", 1 / counts, LINES, RATE)
