"""DPPC into its gel, at the rate of Curtis and Hall 2013: 0.01 in T* for each million collisions.

They then held T* = 0.30 for 550 million. Their box was fixed; this one is at zero tension.
"""

import cgff

if __name__ == "__main__":
    cgff.run(
        "cooling",
        "runs/cooling",
        model="lime",
        lipids={"DPPC": 128},
        cool_to=0.30,
        plateaus=48,
        dwell=1_000_000,
        frame_interval="5ps",
        collisions=597_000_000,
        seed=1,
        progress=True,
    )
