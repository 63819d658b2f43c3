"""Other processes work out the costly parts of each frame, ahead of the analyses."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from cgff.frame import Frame
from cgff.workers import worker_pool

_ALONE = 3.0  # Seconds of work before any process is started, which takes about as long.
_BATCH, _BATCH_BEADS = 16, 200_000
_held: list[Any] = []  # In a worker: its function of a frame.


def prepared(
    frames: Iterable[Frame], beads: int, cores: int, make: Callable[[], Callable[[Frame], Any]]
) -> Iterator[tuple[Frame, Any]]:
    """Each frame in turn, with what a worker's function, from `make`, gave for it, or with None.

    Two batches a core are held at once.
    """
    stream, began = iter(frames), time.perf_counter()
    for frame in stream:
        yield frame, None
        if cores > 1 and time.perf_counter() - began > _ALONE:
            break
    size = max(1, min(_BATCH, _BATCH_BEADS // beads))
    batches = iter(lambda: list(islice(stream, size)), [])
    waiting = list(islice(batches, 2 * cores))
    if len(waiting) < 2 * cores:
        yield from ((frame, None) for batch in waiting for frame in batch)
        return
    pool = worker_pool(cores, _hold, make)
    try:
        flying = deque((batch, pool.submit(_prepare, batch)) for batch in waiting)
        del waiting
        while flying:
            batch, future = flying.popleft()
            flying.extend((later, pool.submit(_prepare, later)) for later in islice(batches, 1))
            yield from zip(batch, future.result(), strict=True)
    finally:
        pool.shutdown(kill_workers=True)


def _hold(make: Callable[[], Callable[[Frame], Any]]) -> None:
    _held.append(make())


def _prepare(frames: Sequence[Frame]) -> list[Any]:
    return list(map(_held[0], frames))
