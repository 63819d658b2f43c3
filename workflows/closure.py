"""A bowl closes into a vesicle, as in Shinoda, DeVane and Klein 2010, section 5.3.1.

Their bowl grew from a random aggregate of 1512 lipids. These are small vesicles with a cap cut off,
so that they fit on two cores.

python workflows/closure.py [wang-deserno | sdk]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import cgff

# The lipids of the whole vesicle, the share of its sphere that is cut off, and the run.
BOWLS: dict[str, tuple[dict[str, int], float, dict[str, Any]]] = {
    "wang-deserno": ({"POPC": 1100}, 0.12, {"friction": 0.1, "time": "2ns"}),
    "sdk": ({"DMPC": 800}, 0.12, {"temperature": 310, "time": "11ns"}),
}


def bowl(model: str, lipids: dict[str, int], opening: float) -> cgff.Structure:
    """A vesicle without the share `opening` of its sphere, where water takes the lipids' place."""
    forcefield = cgff.ForceField(model)
    whole = cgff.build.vesicle(forcefield, lipids, seed=1)
    is_lipid = np.array([molecule.is_lipid for molecule in whole.molecules])
    offsets = whole.xyz - whole.xyz[is_lipid[whole.owners]].mean(axis=0)
    cosines = offsets[:, 2] / np.linalg.norm(offsets, axis=1)
    high = np.bincount(whole.owners, cosines) / np.bincount(whole.owners) > 1 - 2 * opening
    cut = high & is_lipid
    molecules = tuple(each for each, gone in zip(whole.molecules, cut, strict=True) if not gone)
    xyz, emptied = whole.xyz[~cut[whole.owners]], whole.xyz[cut[whole.owners]]
    if not is_lipid.all():
        molecules += (forcefield.molecule("W"),) * len(emptied)
        xyz = np.vstack([xyz, emptied])
    return cgff.Structure(molecules, xyz, whole.box)


if __name__ == "__main__":
    model = sys.argv[1] if sys.argv[1:] else "wang-deserno"
    lipids, opening, options = BOWLS[model]
    start = Path("runs/closure" + "-sdk" * (model == "sdk")) / "bowl.pdb"
    start.parent.mkdir(parents=True, exist_ok=True)
    cgff.io.write_structure(start, bowl(model, lipids, opening))
    out = start.with_name("run")
    cgff.run("vesicle", out, model=model, source=start, seed=1, progress=True, **options)
