"""20 % cholesterol in DOPC, as in Seo and Shinoda 2019, Table 4: 1.4e5 to 1.8e5 per second."""

import cgff

if __name__ == "__main__":
    cgff.run(
        "flip-flop",
        "runs/flip-flop",
        model="spica",
        lipids={"DOPC": 102, "CHOL": 26},
        temperature=323,
        time="2us",
        seed=1,
        progress=True,
    )
