"""POPC from a random start by parallel tempering, as in Wang and Deserno 2010, section 3.3.

There, the last defects had healed after 64,000 of the model's time units, which is 4 ns.
"""

import cgff

if __name__ == "__main__":
    cgff.run(
        "self-assembly",
        "runs/wang-deserno-assembly",
        model="wang-deserno",
        lipids={"POPC": 288},
        box=(9.917, 9.917, 9.917),
        ensemble="nvt",
        temperature=310,
        temperatures=(279, 294.5, 310, 325.5, 341, 356.5, 372, 387.5),
        time="5ns",
        seed=1,
        progress=True,
    )
