"""Worker processes compute the costly parts of each frame, ahead of the analyses."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from cgff.frame import Frame
from cgff.workers import worker_pool

_SERIAL_SECONDS = 3.0  # Before any worker is started, which takes about as long.
_BATCH, _BATCH_BEADS = 16, 200_000
_MOST_WORKERS = 16  # Each has its own copy of the libraries, and one process reads for them all.
_functions: list[Any] = []  # In a worker: its function of a frame.


def prepared(
    frames: Iterable[Frame], beads: int, cores: int, make: Callable[[], Callable[[Frame], Any]]
) -> Iterator[tuple[Frame, Any]]:
    """Each frame in turn, with a worker's result for it, or with None if no worker took it.

    `make` builds a worker's function. Two batches a core are held at once.
    """
    stream, began, cores = iter(frames), time.perf_counter(), min(cores, _MOST_WORKERS)
    for frame in stream:
        yield frame, None
        if cores > 1 and time.perf_counter() - began > _SERIAL_SECONDS:
            break
    size = max(1, min(_BATCH, _BATCH_BEADS // beads))
    batches = iter(lambda: list(islice(stream, size)), [])
    waiting = list(islice(batches, 2 * cores))
    if len(waiting) < 2 * cores:
        yield from ((frame, None) for batch in waiting for frame in batch)
        return
    pool = worker_pool(cores, _initialise, make)
    try:
        pending = deque((batch, pool.submit(_prepare, batch)) for batch in waiting)
        del waiting
        while pending:
            batch, future = pending.popleft()
            pending.extend((later, pool.submit(_prepare, later)) for later in islice(batches, 1))
            yield from zip(batch, future.result(), strict=True)
    finally:
        pool.shutdown(kill_workers=True)


def _initialise(make: Callable[[], Callable[[Frame], Any]]) -> None:
    _functions.append(make())


def _prepare(frames: Sequence[Frame]) -> list[Any]:
    return list(map(_functions[0], frames))
