"""DMPC from a random start, as in Shinoda, DeVane and Klein 2010, section 5.1.

There, two bilayers had formed by 80 ns, and their last defects had healed by 130 ns.
"""

import cgff

if __name__ == "__main__":
    cgff.run(
        "self-assembly",
        "runs/self-assembly",
        model="sdk",
        lipids={"DMPC": 932},
        water=8264,
        temperature=310,
        time="150ns",
        seed=1,
        progress=True,
    )
