"""hpf against martini for four lipids, and the effect of the grid and of the update interval.

The systems are those of De Nicola et al. 2011, table 1. Its boxes of DMPC and DOPC give a fluid
bilayer's area only across x or y, so here they are turned, and made square with the same area.

python workflows/hpf_comparison.py [NS]    The paper ran 12 ns.
"""

import sys

import cgff

SIGMA = 0.47  # nm
systems = [
    {
        "lipids": {lipid: 208},
        "water": 1600,
        "box": (side, side, height),
        "temperature": kelvin,
        "seed": 1,
    }
    for lipid, side, height, kelvin in (
        ("DPPC", 8.17605, 6.94982, 325),
        ("DMPC", 7.90767, 6.60390, 303),
        ("DOPC", 8.33353, 7.21263, 303),
        ("DSPC", 8.02782, 7.75874, 335),
    )
]

if __name__ == "__main__":
    with cgff.ProgressBars() as bars:
        cgff.compare_with_reference(
            systems,
            "runs/hpf-comparison",
            grids=[round(SIGMA * size, 3) for size in (1.5, 1.6, 2.0, 2.5)],
            intervals=(100, 300, 500, 700, 900, 1300),
            time=1000 * float(sys.argv[1] if sys.argv[1:] else 12),  # ps
            listener=bars,
        )
