"""The run folder: who may write to it, and the settings that it belongs to."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock

from cgff.errors import InputError
from cgff.files import read_stored_json, read_text, write_whole
from cgff.io.inputs import input_files
from cgff.model.field import LINEAR
from cgff.model.split import OFF
from cgff.options import flag
from cgff.runs.record import CHECKPOINT, FINAL, TRAJECTORY
from cgff.runs.study import Study
from cgff.version import __version__

SETTINGS_FORMAT = 1
SETTINGS, STAGES, REPLICAS = "settings.json", "stages", "replicas"

_ARGUMENTS = ("study", "trajectory")  # Settings that the command line takes with no flag.
_OUTPUTS = (
    *(CHECKPOINT, FINAL, TRAJECTORY, STAGES, REPLICAS),
    *("results.json", "findings.json", "precision.json", "report.html", "*.csv"),
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes out. The system frees the lock of a killed one."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another process is running in {folder}. Wait for it, or choose another --out."
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is not a folder. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()


def read_stored(folder: Path) -> dict[str, Any] | None:
    """The contents of settings.json, or None for a folder that is free for a new run."""
    path = folder / SETTINGS
    if not path.exists():
        if taken := [file.name for pattern in _OUTPUTS for file in folder.glob(pattern)]:
            raise InputError(
                f"{folder} holds {taken[0]}, which is not from a run and might be overwritten. "
                "Choose another --out."
            )
        return None
    stored = read_stored_json(
        path,
        SETTINGS_FORMAT,
        lambda s: (s["settings"]["study"], s["digests"].keys(), s["starts"].copy()),
    )
    if "frame_interval" in stored["settings"]:  # A run that names no split has single steps.
        stored["settings"].setdefault("respa", OFF)
    # And a frozen field that does not say otherwise is made from one frame, and is linear.
    interval = stored["settings"].get("update_interval")
    stored["settings"].setdefault("sample_interval", interval)
    stored["settings"].setdefault("interpolation", interval and LINEAR)
    return stored


def describe(settings: Study) -> dict[str, Any]:
    """The settings as stored. A file counts by its text, so it may be moved but not changed."""
    digests = {}
    for name in ("source", "params", "mdp"):
        if path := getattr(settings, name):
            texts = [read_text(file) for file in input_files(path, settings.mdp)]
            digests[name] = hashlib.sha256("\0".join(texts).encode()).hexdigest()
    return {"settings": as_json({"study": settings.name} | asdict(settings)), "digests": digests}


def check_same(
    folder: Path,
    stored: Mapping[str, Any],
    given: Mapping[str, Any],
    kind: Any,
    what: str = "run",
) -> None:
    """A setting that an older folder lacks had there its default in the dataclass `kind`."""
    defaults = as_json({field.name: field.default for field in fields(kind)})
    changes = []
    for name, value in given["settings"].items():
        before = stored["settings"].get(name, defaults.get(name))
        label = f"the {name}" if name in _ARGUMENTS else flag(name)
        if name in given["digests"] and name in stored["digests"]:
            if given["digests"][name] != stored["digests"][name]:
                changes.append(f"{label} has other contents than {before} had")
        elif value != before:
            changes.append(f"{label} was {shown(before)}, and is now {shown(value)}")
    if changes:
        raise InputError(
            f"{folder} holds a {what} with other settings: {'; '.join(changes)}. "
            "Give the same settings to carry it on, or choose another --out."
        )


def record_start(folder: Path, stored: Mapping[str, Any], start: Mapping[str, Any]) -> None:
    """Add this start of the run, with the versions that make it, to settings.json."""
    versions = {"cgff": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("openmm", "numba", "numpy", "mdtraj")}
    starts = [*stored.get("starts", []), {**start, "versions": versions}]
    content = {"format": SETTINGS_FORMAT, **stored, "starts": starts}
    write_whole(folder / SETTINGS, json.dumps(content, indent=2) + "\n")


def shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}:{count}" for name, count in value.items())
    if isinstance(value, list | tuple) and value:
        return ",".join(map(shown, value))
    if value is None or value in ([], ()):
        return "not given"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(values, default=str))
