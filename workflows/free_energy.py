"""Hydration of an ester (Shinoda et al. 2010), and cholesterol's transfer from water into
three bilayers (Seo and Shinoda 2019, Figure 8). Times are those of each window.
"""

from functools import partial

import cgff

run = partial(cgff.run, "free-energy", seed=1, progress=True)

if __name__ == "__main__":
    run(
        "runs/free-energy/hydration",
        model="sdk",
        lipids={"W": 1500},
        solute="propyl_butyrate",
        temperature=303,
        time="5ns",
    )
    for lipid in ("DOPC", "DPPC", "SSM"):
        for sterols in (0, 26, 52):
            lipids = {lipid: 128 - sterols} | ({"CHOL": sterols} if sterols else {})
            out = f"runs/free-energy/{lipid}-{sterols}"
            run(out, model="spica", lipids=lipids, solute="CHOL", time="30ns")
