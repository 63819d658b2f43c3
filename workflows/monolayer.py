"""DPPC's isotherm, and the collapse of DPPC and of the PEG lipid, in the boxes of Shinoda,
DeVane and Klein 2010, Figures 7 to 9. Their water is 20 nm thick.
"""

from functools import partial

import cgff

run = partial(cgff.run, "monolayer", model="sdk", temperature=323, seed=1, progress=True)

if __name__ == "__main__":
    run(
        "runs/monolayer/isotherm",
        lipids={"DPPC": 312},
        water=22_000,
        area=0.64,
        areas=(0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2),
        time="20ns",
    )
    for lipid, height, time in (("DPPC", 35, "100ns"), ("PEGL", 40, "10ns")):
        run(
            f"runs/monolayer/collapse-{lipid}",
            lipids={lipid: 4500},
            water=200_000,
            box=(30, 30, height),
            skip="isotherm",
            time=time,
        )
