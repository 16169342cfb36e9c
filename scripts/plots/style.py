"""What all the plots share: the file, the colours, and a bound on their points."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cli.output import replacing

RESPONSE, REFERENCE = "#1f5fa8", "#c2571a"
MOST_POINTS = 20_000  # in a line


@contextmanager
def picture(path: Path, *, height: float) -> Iterator[Any]:
    """A figure of `height` inches to draw on, which is then saved as PNG."""
    from matplotlib.figure import Figure  # half a second that a refusal can do without

    figure = Figure(figsize=(11, height), dpi=100, layout="constrained")
    yield figure
    with replacing(path, "wb") as file:
        figure.savefig(file, format="png")


def save_axes(path: Path, drawings: Sequence[Callable[[Any], None]], *, height: float) -> None:
    """One picture, with a part of `height` inches for each drawing."""
    with picture(path, height=height * len(drawings)) as figure:
        parts = figure.subfigures(len(drawings), squeeze=False).flat
        for draw, part in zip(drawings, parts, strict=True):
            draw(part)


class Thinned:
    """Takes any number of rows in pieces, and keeps every `stride`th: at most `MOST_POINTS`."""

    def __init__(self) -> None:
        self.count, self.stride = 0, 1
        self._pieces: list[NDArray[Any]] = []

    @property
    def rows(self) -> NDArray[Any]:
        return np.concatenate(self._pieces)

    def add(self, rows: NDArray[Any]) -> None:
        self._pieces.append(rows[-self.count % self.stride :: self.stride].copy())
        self.count += len(rows)
        while self.count > MOST_POINTS * self.stride:
            self._pieces, self.stride = [self.rows[::2].copy()], 2 * self.stride


def thinned(rows: NDArray[Any]) -> NDArray[Any]:
    """What `Thinned` keeps of a whole array, and its last row so that a line reaches its end."""
    kept = Thinned()
    kept.add(rows)
    return np.concatenate([kept.rows, rows[-1:]])
