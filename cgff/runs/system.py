"""The model and the start of a run. A folder keeps the settings that its topology began with."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from cgff.errors import InputError
from cgff.io.gromacs.lines import find_topology
from cgff.io.gromacs.settings import OF_2011, RunSettings
from cgff.io.inputs import load_forcefield, load_system
from cgff.model import ForceField
from cgff.model.structure import Structure
from cgff.runs import folder
from cgff.runs.study import Study

_KEY = "topology_settings"  # in settings.json
_MARK = ".settings-of-2011"


def load_start(
    settings: Study, out: Path, stored: Mapping[str, Any] | None
) -> tuple[ForceField, Structure | None]:
    """`stored` is what the folder `out` holds so far."""
    model, params, mdp, start = settings.model, settings.params, settings.mdp, None
    kept = _kept(out, stored) if params and find_topology(params) and not mdp else None
    if settings.source is None:
        forcefield = load_forcefield(model, params, mdp or kept)
    else:
        forcefield, start = load_system(settings.source, model, params, settings.box, mdp or kept)
    if stored and params and params.is_file() and not find_topology(params):
        # A LAMMPS script's thermostat is a default only for a new folder.
        usual = stored["settings"].get("temperature") or forcefield.definition.temperature
        forcefield = ForceField(replace(forcefield.definition, temperature=usual))
    if kept and stored and _KEY not in stored:
        _check_case(forcefield, out)
    forcefield.announce()
    return forcefield, start


def describe(settings: Study, forcefield: ForceField) -> dict[str, Any]:
    """All that a new folder stores of its run."""
    model, described = forcefield.definition, folder.describe(settings)
    return described if model.listed is None else described | {_KEY: asdict(RunSettings.of(model))}


def has_unrecorded_settings(out: Path) -> bool:
    """Whether it holds a run of a topology, and does not say which settings that had."""
    stored = folder.read_stored(out)
    if not stored or _KEY in stored or not (params := stored["settings"].get("params")):
        return False
    return Path(params).suffix.lower() == ".top" or find_topology(Path(params)) is not None


def prescribe_2011(out: Path) -> None:
    """Have a run that has yet to begin match those for which `has_unrecorded_settings`."""
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()


def _kept(out: Path, stored: Mapping[str, Any] | None) -> RunSettings | None:
    if not stored:
        return OF_2011 if (out / _MARK).exists() else None
    try:
        return RunSettings(**stored[_KEY]) if _KEY in stored else OF_2011
    except TypeError:
        raise InputError(f"{out / folder.SETTINGS} is damaged. Choose another --out.") from None


def _check_case(forcefield: ForceField, out: Path) -> None:
    """A type keeps its small letters only where another differs from it in nothing else."""
    types = {bead.type for molecule in forcefield.molecules for bead in molecule.beads}
    if mixed := sorted(name for name in types if name != name.upper()):
        raise InputError(
            f"{out} was begun with the atom type {mixed[0]} taken for another that differs only "
            "in case, so its forces may be wrong. Start it again with another --out."
        )
