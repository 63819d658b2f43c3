"""Three lipids with 0-40 % cholesterol, as in Seo and Shinoda 2019, Figures 2, 4 and 5."""

from functools import partial

import cgff

run = partial(cgff.run, "cholesterol", model="spica", seed=1, progress=True)

if __name__ == "__main__":
    for lipid in ("DPPC", "DOPC", "SSM"):
        run(f"runs/cholesterol/{lipid}", lipids={lipid: 102, "CHOL": 26}, time="1us")
