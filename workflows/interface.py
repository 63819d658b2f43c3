"""The liquids of Shinoda, DeVane and Klein 2010, Table 6, with water, and octene on water."""

from functools import partial

import cgff

LIQUIDS = {
    "W": 4000,
    "propyl_pentanoate": 1300,
    "propyl_butyrate": 1400,
    "propyl_octanoate": 1000,
    "hexyl_octanoate": 800,
    "octene": 1400,
    "hexene": 1700,
}

run = partial(cgff.run, "interface", model="sdk", temperature=303, seed=1, progress=True)

if __name__ == "__main__":
    for name, count in LIQUIDS.items():
        run(f"runs/interface/{name}", lipids={name: count}, time="10ns")
    run("runs/interface/octene-water", lipids={"octene": 1400}, water=4000, time="10ns")
