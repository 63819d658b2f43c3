"""The vesicles of Shinoda, DeVane and Klein 2010, section 5.3, and their DPC micelle.

Their discs closed from a random aggregate within 200 ns, but a flat one stayed open for 700 ns.
"""

from functools import partial

import cgff

run = partial(cgff.run, "vesicle", model="sdk", seed=1, progress=True)

if __name__ == "__main__":
    run("runs/vesicle/disc", shape="bicelle", lipids={"DMPC": 1512}, time="700ns")
    run(
        "runs/vesicle/adhesion",
        shape="vesicle-pair",
        lipids={"DMPC": 1512},
        water=302_400,
        time="40ns",
    )
    run("runs/vesicle/mixed", lipids={"POPC": 1024, "POPE": 1024}, water=204_800, time="40ns")
    run("runs/vesicle/multilamellar", lipids={"DMPC": 7000}, layers=2, time="1us")
    run("runs/vesicle/micelle", shape="micelle", lipids={"DPC": 60}, water=4934, time="10ns")
