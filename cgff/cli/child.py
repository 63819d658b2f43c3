"""`cgff run`, as a process that stops when its standard input closes.

That pipe is its worker's. It closes when the worker means it to, and also when the worker is
killed, so no run is left behind to hold its folder and its cores.
"""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from cgff import cli
from cgff.errors import InputError
from cgff.runs.folder import SETTINGS, locked

GRACE = 20  # seconds to save a checkpoint


def _watch() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE)
    os._exit(128 + signal.SIGTERM)


def _await_folder(folder: Path) -> None:
    """The process that had this run before may still be saving it."""
    end = time.monotonic() + 3 * GRACE
    while (folder / SETTINGS).exists() and time.monotonic() < end:
        with suppress(InputError), locked(folder):
            return
        time.sleep(0.2)


if __name__ == "__main__":
    threading.Thread(target=_watch, daemon=True).start()
    _await_folder(Path(sys.argv[-1]))
    cli.main()
