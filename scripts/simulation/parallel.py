"""Many simulations, spread over the processor's cores."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def workers(jobs: int | None) -> Iterator[Mapper]:
    """Gives a `map` that runs in `jobs` processes; by default, one for each core."""
    if (jobs := jobs or os.cpu_count() or 1) == 1:
        yield map
        return
    # Ctrl-C is the parent's to report.
    pool = ProcessPoolExecutor(
        jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
