"""All that decides what a run simulates. Its length and where it runs are not among these."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from openmm import unit

from cgff.errors import InputError, unknown
from cgff.simulate.ensemble import check_range
from cgff.units import plain

ENSEMBLES = ("nve", "nvt", "npt")
MAX_SEED = 2**63 - 1

_UNITS = {
    "salt": unit.molar,
    "area": unit.nanometer**2,
    "temperature": unit.kelvin,
    "pressure": unit.bar,
    "tension": unit.dyne / unit.centimeter,  # That is mN/m.
    "timestep": unit.picosecond,
    "friction": unit.picosecond**-1,
    "cool_to": unit.kelvin,
    "grid": unit.nanometer,
    "frame_interval": unit.picosecond,
    "drag": unit.kilojoule_per_mole / unit.nanometer,
}
_LISTS = {
    "box": unit.nanometer,
    "strains": unit.dimensionless,
    "temperatures": unit.kelvin,
    "areas": unit.nanometer**2,
    "fractions": unit.dimensionless,
}
_OPTIONS = {"source": "--from"}


def option(name: str) -> str:
    """A setting's flag on the command line."""
    return _OPTIONS.get(name, f"--{name.replace('_', '-')}")


@dataclass(frozen=True)
class Settings:
    """Each is the option of `cgff run` with the same name; `source` is --from.

    Numbers are in nm, ps, K, bar, mN/m, mol/L and kJ/mol, or are `openmm.unit` quantities. None
    stands for the default of the model or the study.
    """

    study: str
    model: str | None = None
    params: Path | None = None
    lipids: Mapping[str, int] | None = None
    lower: Mapping[str, int] | None = None
    water: int | None = None
    salt: float = 0.0
    area: float | None = None
    box: tuple[float, ...] | None = None
    source: Path | None = None
    temperature: float | None = None
    temperatures: tuple[float, ...] | None = None
    ensemble: str | None = None
    coupling: str | None = None
    pressure: float | None = None
    tension: float = 0.0
    timestep: float | None = None
    friction: float | None = None
    frame_interval: float | None = None
    seed: int | None = None
    strains: tuple[float, ...] | None = None
    skip: tuple[str, ...] = ()
    reduced_temperature: float | None = None
    cool_to: float | None = None
    plateaus: int | None = None
    dwell: int | None = None
    grid: float | None = None
    update_interval: int | None = None
    particle_pairs: tuple[str, ...] | None = None
    solute: str | None = None
    windows: int | None = None
    areas: tuple[float, ...] | None = None
    shape: str | None = None
    layers: int | None = None
    drag: float | None = None
    saturated: tuple[str, ...] | None = None
    fractions: tuple[float, ...] | None = None
    cells: tuple[int, ...] | None = None
    mdp: Path | None = None
    respa: str | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                object.__setattr__(self, field.name, _tidy(field.name, value))
        if (self.lipids is None) == (self.source is None):
            raise InputError("Give either --lipids, as in DPPC:90,CHOL:38, or --from with a file.")
        if self.source is not None:
            built = "lower", "water", "salt", "area", "areas", "shape", "layers", "fractions"
            self.refuse(*built, because="--from gives the molecules")
        if self.ensemble is not None and self.ensemble not in ENSEMBLES:
            raise unknown("ensemble", self.ensemble, ENSEMBLES)
        if self.ensemble in ("nve", "nvt"):
            self.refuse("coupling", "pressure", "tension", because="the box is fixed")
        if self.ensemble == "nve":
            self.refuse("friction", "temperatures", because="NVE has no thermostat")
        if self.friction == 0:
            raise InputError("A friction of zero is no thermostat. For that, use --ensemble nve.")
        if self.frame_interval is not None:
            check_range("frame interval", self.frame_interval, 1e-5, 1e9, "ps")
        if self.seed is not None and not 0 <= self.seed <= MAX_SEED:
            raise InputError(f"--seed must be from 0 to {MAX_SEED}, not {self.seed}.")

    def refuse(self, *names: str, because: str) -> None:
        """Refuse settings that would be ignored."""
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                raise InputError(f"Leave {option(field.name)} out: {because}.")


def _tidy(name: str, value: Any) -> Any:
    if name in _UNITS:
        return float(plain(value, _UNITS[name]))
    if name in _LISTS:
        return tuple(float(plain(each, _LISTS[name])) for each in value)
    if name in ("particle_pairs", "saturated"):
        return tuple(value.replace(",", " ").split() if isinstance(value, str) else value)
    if name in ("params", "source", "mdp"):
        return Path(value)
    if name in ("study", "ensemble", "coupling", "shape", "respa"):
        return str(value).lower()
    return value
