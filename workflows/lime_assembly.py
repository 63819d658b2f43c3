"""DPPC from a random start. Curtis and Hall 2013, figure 7, had a bilayer by 150e6 collisions."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "self-assembly",
        "runs/lime-assembly",
        model="lime",
        lipids={"DPPC": 256},
        box=(9, 9, 9),
        collisions=1_000_000_000,
        seed=1,
        progress=True,
    )
