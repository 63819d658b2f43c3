"""The four ternary mixtures of Seo and Shinoda 2019, Figures 6 and 7: 2700 lipids for 4 us."""

from functools import partial

import cgff

PAIRS = (("DPPC", "DOPC"), ("DPPC", "DLiPC"), ("SSM", "DOPC"), ("SSM", "POPC"))

run = partial(cgff.run, "domains", model="spica", temperature=298, seed=1, progress=True)

if __name__ == "__main__":
    for pair in PAIRS:
        run(
            f"runs/domains/{'-'.join(pair)}", lipids=dict.fromkeys((*pair, "CHOL"), 900), time="4us"
        )
