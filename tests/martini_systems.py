"""A made-up topology with every form that Martini's lipids, sterols and proteins use."""

from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from systems import interactions_of

import cgff
from cgff.engines.ensemble import Ensemble
from cgff.engines.platforms import choose_platform
from cgff.engines.start import gentle_start
from cgff.io import read_gromacs

MDP = """integrator = md
dt = 0.02
nsteps = 0
continuation = yes
nstfout = 1
nstcalcenergy = 1
nstenergy = 1
verlet-buffer-tolerance = -1
rlist = 1.1
rvdw = 1.1
coulombtype = reaction-field
rcoulomb = 1.1
epsilon-r = 15
epsilon-rf = 0
"""
_SIZES = {"P4": 0.47, "Q0": 0.47, "Qa": 0.47, "N0": 0.47, "C1": 0.47, "SC": 0.41, "TC": 0.34}
_POLARITY = {"P4": 1.0, "Q0": 0.9, "Qa": 1.0, "N0": 0.5, "C1": 0.0, "SC": 0.1, "TC": 0.1}


def _pair(first, second):
    a, b, size = _POLARITY[first], _POLARITY[second], (_SIZES[first] + _SIZES[second]) / 2
    depth = (3.5 + 1.5 * a * b - 1.6 * abs(a - b)) * (size / 0.47) ** 3
    return f"{first} {second} 1 {size:.4f} {depth:.4f}"


_TYPES = "\n".join(
    [
        "[ defaults ]\n1 2\n[ atomtypes ]",
        *(f"{name} 72 0 A 0 0" for name in _SIZES),
        "[ nonbond_params ]",
        *(_pair(*names) for names in combinations_with_replacement(_SIZES, 2)),
    ]
)
TOP = f"""{_TYPES}
[ bondtypes ]
C1 C1 1 0.47 1300
[ angletypes ]
C1 C1 C1 2 180 28
#define NECK 0.45 1500

[ moleculetype ]
W 1
[ atoms ]
1 P4 1 W W 1 0
[ moleculetype ]
NA 1
[ atoms ]
1 Q0 1 ION NA 1 1

[ moleculetype ]
DLPX 1
[ atoms ]
1 Qa 1 DLPX PO4 1 -1
2 N0 1 DLPX GL1 2 0
3 N0 1 DLPX GL2 3 0
4 C1 1 DLPX C1A 4 0
5 C1 1 DLPX C2A 5 0
6 C1 1 DLPX C3A 6 0
7 C1 1 DLPX C1B 7 0
8 C1 1 DLPX C2B 8 0
9 C1 1 DLPX C3B 9 0
[ bonds ]
1 2 1 NECK
2 3 1 0.37 1300
2 4 1 NECK
3 7 1 NECK
4 5
5 6 1
7 8 1
8 9 1
[ angles ]
1 2 3 2 120 25
2 4 5 2 180 25
4 5 6 2
3 7 8 2 180 25
7 8 9 2

[ moleculetype ]
STER 1
[ atoms ]
1 N0 1 STER ROH 1 0 80
2 SC 1 STER R1 2 0 0
3 SC 1 STER R2 3 0 60
4 SC 1 STER R3 4 0 140
5 SC 1 STER R4 5 0 0
6 SC 1 STER C1 6 0 50
7 C1 1 STER C2 7 0 72
[ bonds ]
6 7 1 0.43 1200
[ constraints ]
1 3 1 0.50
1 4 1 0.59
3 4 1 0.30
6 3 1 0.70
6 4 1 0.55
[ angles ]
4 6 7 2 180 25
[ dihedrals ]
1 3 4 6 2 175 60
[ virtual_sites3 ]
2 3 1 4 4 0.5 0.3 -0.8
5 4 3 6 1 0.9 0.6
[ exclusions ]
1 2 3 4 5 6
2 3 4 5 6
3 4 5 6
4 5 6
5 6

[ moleculetype ]
PEPT 1
[ atoms ]
1 N0 1 GLY BB 1 0
2 N0 2 TRP BB 2 0
3 TC 2 TRP SC1 3 0 36
4 TC 2 TRP SC2 4 0 36
5 TC 2 TRP SC3 5 0 0
6 TC 2 TRP SC4 6 0 36
7 N0 3 ALA BB 7 0
8 TC 3 ALA SC1 8 0 0
9 N0 4 SER BB 9 0
10 TC 4 SER SC1 10 0 0
11 N0 5 GLY BB 11 0
[ bonds ]
1 2 1 0.35 4000
2 3 1 0.32 5000
9 11 1 0.35 4000
1 9 6 0.62 500
2 11 1 0.62 700
[ constraints ]
2 7 1 0.31
7 9 1 0.31
3 4 1 0.33
3 6 1 0.40
4 6 1 0.35
[ angles ]
1 2 7 10 100 40
2 7 9 10 96 300
7 9 11 10 100 40
1 2 3 2 100 25
2 3 4 1 120 60
[ dihedrals ]
1 2 7 9 1 -120 40 1
2 7 9 11 9 -120 30 1
2 7 9 11 9 20 3 2
2 7 9 11 9 30 2 0
[ virtual_sitesn ]
5 2 3 4 6
[ virtual_sites2 ]
8 7 9 1 -0.4
[ virtual_sites3 ]
10 9 7 11 2 0.5 -0.2
[ exclusions ]
3 4 5 6
5 2 4 6
8 1 2 7 9 10
10 7 9 11
[ position_restraints ]
1 1 0 0 200
11 1 100 100 100

[ system ]
Every form
[ molecules ]
PEPT 1
DLPX 26
STER 12
NA 26
W 200
"""


def written(folder):
    (folder / "system.top").write_text(TOP)
    (folder / "point.mdp").write_text(MDP)
    return read_gromacs(folder / "system.top", folder / "point.mdp")


@cache
def rigid_system():
    """A force field, a warm bilayer with the peptide in its water, and its state."""
    with TemporaryDirectory() as folder:
        forcefield = written(Path(folder))
    built = cgff.build.bilayer(forcefield, {"DLPX": 26, "STER": 12}, water=200, seed=1)
    peptide = forcefield.molecule("PEPT")
    xyz = np.vstack([peptide.shape - peptide.shape.mean(axis=0) + [1, 1, 0], built.xyz])
    built = cgff.Structure((peptide, *built.molecules), xyz, built.box)
    system = interactions_of(forcefield, built)
    bath = Ensemble(310, 0.02, 1.0)
    state = gentle_start(system, built.xyz, bath, choose_platform("tuned", threads=1), 1)
    return forcefield, built.moved(state.xyz, state.box), state
