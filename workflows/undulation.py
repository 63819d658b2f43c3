"""The bending modulus of DPPC, as in Shinoda, DeVane and Klein 2010, Table 8: 6.4e-20 J."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "undulation",
        "runs/undulation",
        model="sdk",
        lipids={"DPPC": 2048},
        water=21_424,
        temperature=323,
        time="100ns",
        seed=1,
        progress=True,
    )
