"""Threads that all run one kernel, each on its share, and wait for each other at barriers in it.

Barriers are a few hundred microseconds apart, so a thread that waits spins first. It then sleeps,
which frees its core where the machine has more threads than cores. Shares are fixed, which makes
every sum, and so the trajectory, reproducible.
"""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from cgff.compiling import inlined, kernel, prepare
from cgff.kernels.layout import aligned
from cgff.kernels.simd import atomic_add, atomic_load, sleep_while, wake

# Places on the board. The timeout has two.
_ARRIVALS, _SLEEPERS, _SIZE, _CANCELLED, _SPINS, _TIMEOUT = 0, 1, 8, 9, 10, 11
_MOST_SPINS = 100_000  # Tens of microseconds. More gain nothing, and waste a shared core.
_NAP = 20_000_000  # ns; how soon a sleeping thread notices that the call was cancelled.


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    def __init__(self, size: int) -> None:
        self.size = size
        self._board = aligned(16, np.int64)
        self._board[[_SIZE, _SPINS, _TIMEOUT + 1]] = (
            size,
            _MOST_SPINS,
            _NAP,
        )
        self._compiled: set[Any] = set()
        self._helpers = ThreadPoolExecutor(max(size - 1, 1), thread_name_prefix="cgff")

    def run(self, kernel: Any, *arguments: Any) -> Any:
        """Call kernel(thread, board, *arguments) on every thread. It must start with `meet`."""
        board = self._board
        if kernel not in self._compiled:  # Another team may have run it on other types.
            prepare(kernel, (0, board, *arguments))
            self._compiled.add(kernel)
        board[_ARRIVALS] = board[_CANCELLED] = 0
        running = []
        try:
            for thread in range(1, self.size):
                running.append(self._helpers.submit(kernel, thread, board, *arguments))
            return kernel(0, board, *arguments)
        finally:
            # Ctrl-C can keep this thread out of the kernel, where the others would wait for ever.
            board[_CANCELLED] = 1
            wait(running)


@inlined
def team_size(board: np.ndarray) -> int:
    return board[_SIZE]


@kernel
def meet(board: np.ndarray) -> bool:
    """The barrier. False if the call was cancelled before it began."""
    size = board[_SIZE]
    if size == 1:
        return True
    before = atomic_add(board, _ARRIVALS, 1)
    everyone = (before // size + 1) * size
    if before + 1 == everyone and atomic_load(board, _SLEEPERS):
        wake(board, _ARRIVALS)
    for _ in range(board[_SPINS]):
        if atomic_load(board, _ARRIVALS) >= everyone:
            return True
    atomic_add(board, _SLEEPERS, 1)
    while True:
        seen = atomic_load(board, _ARRIVALS)
        if seen >= everyone or atomic_load(board, _CANCELLED):
            break
        sleep_while(board, _ARRIVALS, seen, _TIMEOUT)
    atomic_add(board, _SLEEPERS, -1)
    return atomic_load(board, _ARRIVALS) >= everyone


@inlined
def share(thread: int, board: np.ndarray, count: int) -> tuple[int, int]:
    """This thread's part of range(count)."""
    return count * thread // board[_SIZE], count * (thread + 1) // board[_SIZE]
