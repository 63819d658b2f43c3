"""The density of water at 303 K, to which the model's water bead was fitted."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "liquid",
        "runs/liquid",
        model="sdk",
        lipids={"W": 1000},
        temperature=303,
        time="1ns",
        seed=1,
        progress=True,
    )
