"""The bending modulus of DPPC from a buckle. Shinoda, DeVane and Klein 2010 give 6.4e-20 J."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "buckling",
        "runs/buckling",
        model="sdk",
        lipids={"DPPC": 240},
        temperature=323,
        precision="15%",
        seed=1,
        progress=True,
    )
