"""A bowl closes into a vesicle, as in Shinoda, DeVane and Klein 2010, section 5.3.1.

Their bowl grew from a random aggregate of 1512 lipids. These are small vesicles with a cap cut off,
so that they fit on two cores.
"""

import argparse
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", choices=BOWLS, default="wang-deserno")
    parser.add_argument("--lipids", type=int, help="how many the whole vesicle has")
    parser.add_argument("--opening", type=float, help="the share of its sphere that is cut off")
    parser.add_argument("--time", help="such as 15ns")
    asked = parser.parse_args()
    model, name = asked.model, "closure" + "-sdk" * (asked.model == "sdk")
    lipids, opening, options = BOWLS[model]
    opening, options["time"] = asked.opening or opening, asked.time or options["time"]
    if not 0 < opening < 1:
        parser.error("--opening lies between 0 and 1.")
    if asked.lipids is not None:
        lipids, name = dict.fromkeys(lipids, asked.lipids), f"{name}-{asked.lipids}"
    start = Path("runs", name, "bowl.pdb")
    start.parent.mkdir(parents=True, exist_ok=True)
    cgff.io.write_structure(start, bowl(model, lipids, opening))
    out = start.with_name("run")
    cgff.run("vesicle", out, model=model, source=start, seed=1, progress=True, **options)
