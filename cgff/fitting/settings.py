"""All that decides what a fit gives. How many iterations it may take is not among these."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from openmm import unit

from cgff.engines.ensemble import check_range
from cgff.errors import InputError
from cgff.options import flag
from cgff.runs.settings import MAX_SEED
from cgff.units import plain

FILES = ("trajectory", "top", "params", "fragments", "fragments_top", "mixing", "stress_profile")

_UNITS = {
    **dict.fromkeys(("cutoff", "bin", "smoothing"), unit.nanometer),
    **dict.fromkeys(("time", "timestep"), unit.picosecond),
    "temperature": unit.kelvin,
    "area": unit.nanometer**2,
    "friction": unit.picosecond**-1,
    "stress_tolerance": unit.bar,
}
REFERENCE_RANGES = {
    "temperature": (1, 2000, "K"),
    "skip_frames": (0, 1e9, "frames"),
    "cutoff": (0.5, 3, "nm"),
    "bin": (0.002, 0.05, "nm"),
}
_RANGES = {
    **REFERENCE_RANGES,
    "smoothing": (0.01, 0.3, "nm"),
    "first_guess": (0, 1, "times the potential of mean force"),
    "damping": (0.001, 1, "times the correction"),
    "tolerance": (1e-4, 100, "in g(r)"),
    "time": (1, 1e7, "ps"),
    "timestep": (1e-4, 0.1, "ps"),
    "friction": (0.01, 100, "per ps"),
    "area": (0.1, 3, "nm^2"),
    "area_tolerance": (1e-4, 0.5, "of the area"),
    "stress_tolerance": (0.1, 1e4, "bar"),
    "cohesion": (0, 1, "kT"),
}


def check_values(
    settings: Any, units: Mapping[str, unit.Unit], ranges: Mapping[str, tuple[float, float, str]]
) -> None:
    """Turn a frozen dataclass's files into paths and its quantities into numbers, within range."""
    for name in (field.name for field in fields(settings)):
        if (value := getattr(settings, name)) is None:
            continue
        if name in FILES:
            value = Path(value)
        elif name in units:
            value = float(plain(value, units[name]))
        if name in ranges:
            check_range(f"value of {flag(name)}", value, *ranges[name])
        object.__setattr__(settings, name, value)


@dataclass(frozen=True)
class FitSettings:
    """Each is the option of `cgff fit` with the same name.

    Numbers are in nm, ps, K and bar, or are `openmm.unit` quantities; `cohesion` is in kT. None
    stands for what the model or the reference has.
    """

    trajectory: Path
    top: Path
    temperature: float
    model: str | None = None
    params: Path | None = None
    skip_frames: int = 0
    cutoff: float | None = None
    bin: float = 0.01
    smoothing: float = 0.04
    first_guess: float = 0.2
    damping: float = 0.15
    tolerance: float = 0.25
    refine_bonded: bool = True
    mixing: Path | None = None
    fragments: Path | None = None
    fragments_top: Path | None = None
    fragment_pairs: tuple[str, ...] = ()
    area: float | None = None
    area_tolerance: float = 0.02
    stress_profile: Path | None = None
    stress_tolerance: float = 50.0
    cohesion: float | None = None
    cohesion_range: tuple[float, ...] | None = None
    time: float = 500.0
    timestep: float | None = None
    friction: float = 0.5
    seed: int = 1

    def __post_init__(self) -> None:
        check_values(self, _UNITS, _RANGES)
        if not 0 <= self.seed <= MAX_SEED:
            raise InputError(f"--seed must be from 0 to {MAX_SEED}, not {self.seed}.")
        if (self.fragments is None) != (self.fragments_top is None):
            raise InputError("Give --fragments and --fragments-top together.")
        if self.fragment_pairs and self.fragments is None:
            raise InputError("--fragment-pairs needs --fragments and --fragments-top.")
        if self.smoothing < self.bin:
            raise InputError(
                f"--smoothing, {self.smoothing:g} nm, must be at least --bin, {self.bin:g} nm."
            )
        span = self.cohesion_range
        if span is not None and not (len(span) == 2 and 0 < span[0] < span[1]):
            raise InputError("--cohesion-range must be two rising distances in nm, as in 0.9,1.4.")
