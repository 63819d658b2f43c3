"""Every check that `cgff run` makes, on every system, before any of them runs.

Each is started in a scratch folder, and stopped once it has recorded its settings.
"""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from cgff.errors import InputError
from cgff.runs import run as runs
from cgff.runs.folder import SETTINGS, read_stored
from cgff.runs.progress import Listener
from cgff.runs.record import CHECKPOINT
from cgff.runs.settings import Length, Means
from cgff.runs.system import prescribe_2011
from cgff.sweep.plan import Run


class _Accepted(Exception):
    """The run would go on from here to simulate."""


class _Stopper(Listener):
    def __init__(self, folder: Path, earlier: int) -> None:
        self._folder, self._earlier = folder, earlier

    def say(self, message: str) -> None:
        if _starts(self._folder) > self._earlier:
            raise _Accepted

    def progress(self, stage: str, time_done: float, duration: float) -> None:
        raise _Accepted


def _starts(folder: Path) -> int:
    return len(stored["starts"]) if (stored := read_stored(folder)) else 0


def rehearse(run: Run, folder: Path, of_2011: bool = False) -> None:
    """`folder` is the run's own, and is only read. of_2011: see `prescribe_2011`."""
    with tempfile.TemporaryDirectory(prefix="cgff-") as name:
        scratch, earlier = Path(name), 0
        with suppress(InputError):  # A damaged folder is the failure of that run alone.
            earlier = _starts(folder)
        if earlier and (folder / CHECKPOINT).exists():  # Then its start is not built again.
            shutil.copyfile(folder / SETTINGS, scratch / SETTINGS)
            (scratch / CHECKPOINT).symlink_to(folder / CHECKPOINT)
        if of_2011:
            prescribe_2011(scratch)
        stopper = _Stopper(scratch, _starts(scratch))
        # This machine may lack the workers' platform.
        platform = "Reference" if run.point.is_smoothed else "tuned"
        try:
            study, length = run.point.settings(run.seed), Length(**run.point.length)
            runs.Run(study, scratch, length, Means(platform=platform), listener=stopper).execute()
        except _Accepted:
            pass
        except InputError as error:
            raise InputError(str(error).replace(name, str(folder))) from None
