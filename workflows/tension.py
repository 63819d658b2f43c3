"""The mechanics of DPPC. Shinoda, DeVane and Klein 2010, Table 8, give K_A = 233 mN/m."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "tension",
        "runs/tension",
        model="sdk",
        lipids={"DPPC": 128},
        temperature=323,
        time="20ns",
        seed=1,
        progress=True,
    )
