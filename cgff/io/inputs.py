"""What --model, --params and a structure file name together."""

from collections.abc import Sequence
from pathlib import Path

from cgff.errors import InputError
from cgff.io.gromacs.lines import find_topology
from cgff.io.gromacs.mdp import preprocessor_for, read_mdp
from cgff.io.gromacs.read import read_topology
from cgff.io.gromacs.settings import RunSettings
from cgff.io.lammps.read import read_lammps
from cgff.io.structures import read_structure
from cgff.model import ForceField
from cgff.model.folder import own_tables
from cgff.model.structure import Structure


def load_forcefield(
    model: str | None, params: Path | None, mdp: Path | RunSettings | None = None
) -> ForceField:
    """A built-in model, a folder of tables, or a GROMACS topology with the settings `mdp`.

    A caller that works out forces from it should call its `announce`.
    """
    check_one_model(model, params, mdp)
    if params is not None and (topology := find_topology(params)):
        return read_topology(topology, mdp)
    if params is not None and params.is_file():
        raise InputError(
            f"{params} is a file, so it is taken for LAMMPS coefficients, and these need their "
            "LAMMPS data file as the structure. For tables of your own, name their folder."
        )
    return ForceField(params if model is None and params is not None else str(model))


def load_system(
    path: Path,
    model: str | None,
    params: Path | None,
    box: Sequence[float] | None = None,
    mdp: Path | RunSettings | None = None,
) -> tuple[ForceField, Structure]:
    """`params` may also be a LAMMPS coefficient file, with its data file as `path`."""
    check_one_model(model, params, mdp)
    if params is not None and params.is_file() and not find_topology(params):
        return read_lammps(path, params, box)
    forcefield = load_forcefield(model, params, mdp)
    return forcefield, read_structure(path, forcefield, box)


def input_files(path: Path, mdp: Path | None = None) -> list[Path]:
    """All that --params or --from stands for. `mdp` may choose a topology's includes."""
    if topology := find_topology(path):
        preprocessor = preprocessor_for(read_mdp(mdp) if mdp else None)
        list(preprocessor.lines(topology))
        return preprocessor.files
    return own_tables(path) if path.is_dir() else [path]


def check_one_model(model: str | None, params: Path | None, mdp: object = None) -> None:
    if (model is None) == (params is None):
        raise InputError("Give either --model or --params. `cgff models` lists the models.")
    if params is not None and not params.exists():
        raise InputError(f"There is no file or folder {params}.")
    if mdp is not None and not (params and find_topology(params)):
        raise InputError(
            "Leave --mdp out: it goes with a GROMACS topology, as --params system.top."
        )
