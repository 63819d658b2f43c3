"""Anhydrous cholesterol at 310 K for 50 ns, as in Seo and Shinoda 2019, Table 3.

python workflows/crystal.py CELL.pdb    The unit cell in P 1, as `cgff map` makes it of atoms.
"""

import sys

import cgff

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    cgff.run(
        "crystal",
        "runs/crystal",
        model="spica",
        source=sys.argv[1],
        temperature=310,
        time="50ns",
        seed=1,
        progress=True,
    )
