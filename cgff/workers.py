"""Worker processes that end with their parent, however that ends."""

import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_pool(count: int, prepare: Callable[..., object] | None = None, *arguments: Any) -> Any:
    """A loky executor. Each worker first calls `prepare` with the `arguments`."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, initializer=_serve, initargs=(os.getpid(), prepare, arguments), env=ONE_THREAD
    )


def _serve(parent: int, prepare: Callable[..., object] | None, arguments: tuple) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    if prepare:
        prepare(*arguments)
