"""A DPPC bilayer, as in Shinoda, DeVane and Klein 2010, Tables 1 and 7: 0.638 nm^2 a lipid."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "bilayer",
        "runs/bilayer",
        model="sdk",
        lipids={"DPPC": 128},
        water=1339,
        temperature=323,
        time="40ns",
        seed=1,
        progress=True,
    )
