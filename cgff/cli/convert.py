"""`cgff map` and `cgff export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cgff.cli import options
from cgff.errors import InputError, unknown

_ENGINES = ("lammps", "gromacs", "openmm", "vmd")


def map_command(
    file: Annotated[Path, Argument(help="An atomistic PDB or GRO file, or XTC, DCD or TRR.")],
    out: Annotated[Path, Option(help="A new .pdb or .gro file, or .xtc for a trajectory.")],
    model: options.Model = None,
    params: options.Params = None,
    top: Annotated[Path | None, Option(help="The PDB, GRO or PSF file of a trajectory.")] = None,
    box: options.Box = None,
) -> None:
    """Turn atoms with CHARMM36 names, or for lime GROMOS 53A6 ones, into beads."""
    from cgff.io import map_file
    from cgff.io.inputs import load_forcefield

    structure = map_file(file, load_forcefield(model, params), out, top, box=options.box(box))
    print(f"{out}: {structure}")


def export_command(
    file: Annotated[Path, Argument(help="A PDB, GRO, CRD or LAMMPS data file.")],
    to: Annotated[str, Option(help="lammps, gromacs, openmm or vmd.")],
    out: Annotated[Path, Option(help="The folder for the files.")],
    model: options.Model = None,
    params: options.Params = None,
    box: options.Box = None,
    temperature: Annotated[float | None, Option(help="In K, for LAMMPS or GROMACS.")] = None,
    mdp: options.Mdp = None,
) -> None:
    """Write a system as LAMMPS or GROMACS input, as OpenMM XML, or as PSF and PDB for VMD."""
    from cgff.io import export_gromacs, export_lammps, export_openmm
    from cgff.io.export import export_vmd
    from cgff.io.inputs import load_system

    if to.lower() not in _ENGINES:
        raise unknown("engine", to, _ENGINES)
    forcefield, structure = load_system(file, model, params, options.box(box), mdp)
    forcefield.announce()
    if to.lower() == "lammps":
        paths = export_lammps(out, forcefield, structure, temperature)
    elif to.lower() == "gromacs":
        paths = export_gromacs(out, forcefield, structure, temperature)
    elif temperature is not None:
        raise InputError("Leave --temperature out: these files have none.")
    elif to.lower() == "openmm":
        paths = export_openmm(out, forcefield, structure)
    else:
        paths = export_vmd(out, structure)
    print(*paths, sep="\n")
