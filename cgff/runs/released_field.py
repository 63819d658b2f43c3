"""A folder's frozen field stays as it began. The first release's was linear, from one frame."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cgff.model.field import LINEAR, MAX_UPDATE_INTERVAL

_MARK = ".field-of-one-frame"
_FIRST = {"sample_interval": MAX_UPDATE_INTERVAL, "interpolation": LINEAR}


def kept_options(out: Path, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults in `out`, whose stored settings are `earlier`."""
    kept = earlier or (_FIRST if (out / _MARK).exists() else {})
    return {name: kept.get(name) for name in _FIRST}


def has_first_form(settings_file: Path) -> bool:
    """Whether a run's field is that of the first release, though the run did not ask for it."""
    with suppress(OSError, ValueError, LookupError, TypeError):  # The run itself will say so.
        settings = json.loads(settings_file.read_bytes())["settings"]
        if settings["update_interval"] and "interpolation" not in settings:
            return True
    return settings_file.with_name(_MARK).exists()


def prescribe_first_form(out: Path) -> None:
    """Have a run that has yet to begin match those for which `has_first_form`."""
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
