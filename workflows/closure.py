"""A bowl closes into a vesicle, as in Shinoda, DeVane and Klein 2010, section 5.3.1.

Their bowl grew from a random aggregate in water. This one is a vesicle with a cap cut off, in a
model without water, so that it fits on two cores.
"""

from itertools import compress
from pathlib import Path

import numpy as np

import cgff

MODEL = "wang-deserno"


def bowl(lipids: dict[str, int], opening: float) -> cgff.Structure:
    """A vesicle of `lipids`, without the share `opening` of its sphere."""
    whole = cgff.build.vesicle(cgff.ForceField(MODEL), lipids, seed=1)
    offsets = whole.xyz - whole.xyz.mean(axis=0)
    cosines = offsets[:, 2] / np.linalg.norm(offsets, axis=1)
    kept = np.bincount(whole.owners, cosines) / np.bincount(whole.owners) < 1 - 2 * opening
    molecules = tuple(compress(whole.molecules, kept))
    return cgff.Structure(molecules, whole.xyz[kept[whole.owners]], whole.box)


if __name__ == "__main__":
    start = Path("runs/closure/bowl.pdb")
    start.parent.mkdir(parents=True, exist_ok=True)
    cgff.io.write_structure(start, bowl({"POPC": 1100}, opening=0.12))
    cgff.run(
        "vesicle",
        "runs/closure/run",
        model=MODEL,
        source=start,
        friction=0.1,
        time="2ns",
        seed=1,
        progress=True,
    )
