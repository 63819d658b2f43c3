"""All that decides what a fit of square wells gives."""

from dataclasses import dataclass
from pathlib import Path

from openmm import unit

from cgff.errors import InputError, unknown
from cgff.fitting.settings import REFERENCE_RANGES, check_values
from cgff.options import flag

EXTREMES, SHARE = BOND_RULES = ("extremes", "30-percent")

_UNITS = {
    **dict.fromkeys(("cutoff", "bin", "smoothing"), unit.nanometer),
    "temperature": unit.kelvin,
    "volume_per_lipid": unit.nanometer**3,
}
_RANGES = {
    **REFERENCE_RANGES,
    "smoothing": (0.005, 0.1, "nm"),
    "volume_per_lipid": (0.1, 1000, "nm^3"),
}
_OF_WELLS = ("volume_per_lipid", "cutoff", "bin", "smoothing")


@dataclass(frozen=True)
class WellSettings:
    """Each is the option of `cgff fit` with the same name, in nm and K or as a quantity.

    cutoff: no well is wider. smoothing: the standard deviation of the RDFs' Gaussian blur.
    volume_per_lipid: RDFs are scaled as if the box had this much room. None stands for its own.
    """

    trajectory: Path
    top: Path
    temperature: float
    model: str | None = None
    params: Path | None = None
    skip_frames: int = 0
    bond_limits: str = EXTREMES
    keep_wells: bool = False
    volume_per_lipid: float | None = None
    cutoff: float = 1.5
    bin: float = 0.01
    smoothing: float = 0.02

    def __post_init__(self) -> None:
        check_values(self, _UNITS, _RANGES)
        object.__setattr__(self, "bond_limits", self.bond_limits.lower())
        if self.bond_limits not in BOND_RULES:
            raise unknown("rule for --bond-limits", self.bond_limits, BOND_RULES)
        for name in _OF_WELLS if self.keep_wells else ():
            if getattr(self, name) != getattr(WellSettings, name):
                raise InputError(f"Leave {flag(name)} out: with --keep-wells, no RDF is used.")
