"""Energies, forces and pressure from LAMMPS, in the terms and units of `cgff energy`."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from cgff.io import export_lammps

KCAL, ATMOSPHERE = 4.184, 1.01325

_SINGLE_POINT = """
units real
atom_style full
{setup}
{ewald}
neigh_modify one 10000
compute virial all pressure NULL virial
thermo_style custom step ebond eangle edihed evdwl ecoul elong c_virial[*]
thermo_modify norm no
pair_modify shift no
run 0 post no
print "$(evdwl)" file unshifted.txt
pair_modify shift yes
run 0 post no
print "$(ebond) $(eangle) $(edihed) $(evdwl) $(ecoul+elong)" file energies.txt
print "$(c_virial[1]) $(c_virial[2]) $(c_virial[3])" file pressure.txt
print "$(c_virial[4]) $(c_virial[5]) $(c_virial[6])" file shear.txt
write_dump all custom forces.txt id fx fy fz modify sort id format float %.15g
"""


def run_lammps(folder, *arguments):
    """Run the program in `folder` and return what it printed.

    The wheel's launcher finds the MPI library, and through this interpreter it needs no PATH.
    """
    launcher = [sys.executable, "-c", "from lammps.executable import lmp; lmp()"]
    done = subprocess.run(
        [*launcher, "-log", "none", "-nocite", *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"LAMMPS failed:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")
    return done.stdout


def single_point(folder, charged, setup="read_data DATA.FILE\ninclude PARM.FILE"):
    """The result for the files that `setup` loads. Forces are in the order of the atoms' ids."""
    folder = Path(folder)
    ewald = "kspace_style ewald 1e-10\npair_modify table 0" if charged else ""
    (folder / "in.energy").write_text(_SINGLE_POINT.format(setup=setup, ewald=ewald))
    run_lammps(folder, "-in", "in.energy")
    energies = (np.loadtxt(folder / "energies.txt") * KCAL).tolist()
    terms = ("bond", "angle", "dihedral", "pair", "coulomb")
    return {
        "energy_kj_mol": dict(zip(terms, energies, strict=True)),
        "pair_unshifted_kj_mol": float(np.loadtxt(folder / "unshifted.txt")) * KCAL,
        "virial_pressure_bar": (np.loadtxt(folder / "pressure.txt") * ATMOSPHERE).tolist(),
        "virial_shear_bar": (np.loadtxt(folder / "shear.txt") * ATMOSPHERE).tolist(),
        "forces": np.loadtxt(folder / "forces.txt", skiprows=9, ndmin=2)[:, 1:] * KCAL * 10,
    }


def lammps_reference(forcefield, structure, folder):
    """Export the structure into `folder` and evaluate it. A term that it lacks is 0.0."""
    export_lammps(folder, forcefield, structure, overwrite=True)
    charged = any(bead.charge for molecule in structure.species for bead in molecule.beads)
    result = single_point(folder, charged)
    return {"molecules": structure.composition, "beads": len(structure), **result}
